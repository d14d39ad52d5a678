"""Judging the claims of a spec against its log."""
