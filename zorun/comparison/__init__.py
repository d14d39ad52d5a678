"""`zorun compare`: profiles, ranks and a table of methods across problems."""
