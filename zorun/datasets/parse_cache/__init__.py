"""The cache of parsed data files. `cache.py` finds, stores and evicts entries, and `entry.py` is their file format."""
