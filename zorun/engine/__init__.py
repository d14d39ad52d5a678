"""The one loop, and the executors that run it."""
