"""Neural networks: training one from its loss alone, and attacking a classifier."""
