"""Heuristics for tables that were made for people to read: header rows, rows of totals, and formatted amounts."""
