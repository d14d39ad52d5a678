"""Computing many runs: the workers, what is sent to them, and the progress."""
