"""The objectives. Each counts its own queries."""
