"""The three numbers that say which zorun this is."""

__version__ = "0.1.0"

# Part of every cached run's key. Raise it when a change alters any run's numbers.
NUMERICS_REVISION = 2

# The layout of a results folder. Raising it takes a migration and a new fixture.
FORMAT_VERSION = 2
