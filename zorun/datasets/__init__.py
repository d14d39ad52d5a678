"""The catalogue, downloads, file readers and synthetic data."""
