"""Statistics on a log, which the figures, the claims, the comparison and the tuning share."""
