"""The run cache, the log and the manifest."""
