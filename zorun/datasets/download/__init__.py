"""Downloads of data files into the data folder. The entry point is `obtain.obtain`."""
