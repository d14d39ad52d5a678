"""The three numbers that say which zorun this is."""

__version__ = "0.3.0"

# It is part of every cached run's key. Raise it when a change alters any run's numbers beyond rounding.
NUMERICS_REVISION = 2

# The version of the layout of a results folder. To raise it, add a migration and a new fixture.
FORMAT_VERSION = 2
