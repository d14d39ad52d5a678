"""What says which zorun this is, and which code is its own."""

__version__ = "0.4.0"

# It is part of every cached run's key. Raise it when a change alters any run's numbers beyond rounding.
NUMERICS_REVISION = 2

# The version of the layout of a results folder. To raise it, add a migration and a new fixture.
FORMAT_VERSION = 2


def is_built_in(definition: object) -> bool:
    """Return whether `definition` is a class or function of zorun itself."""
    return str(getattr(definition, "__module__", "")).startswith("zorun.")
