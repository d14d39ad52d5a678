"""`zorun run`: taking one spec from its curves to its log and figures."""
