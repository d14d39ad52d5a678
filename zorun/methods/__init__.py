"""The optimisers and their parts."""
