"""The readers, which parse data files."""
