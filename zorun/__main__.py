"""`python -m zorun`."""

from zorun.cli import main

main()
