"""`zorun grid-search`: finding the best step size and other settings of each method."""
