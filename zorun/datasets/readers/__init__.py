"""The readers, which parse a data file into `Samples`.

A file as people save it gives the same result as a clean one. Where it could mean two things, a reader stops, and names
the line and the cause. It never drops or repairs a row of data on a guess.

- `formats.py` tells a file's format and calls its reader, and says how to add one. `packing.py` unpacks the file.
- `delimited.py` reads CSV and TSV, in the layout that `layout.py` finds in a sample.
- `libsvm.py`, `arff.py` and `parquet.py` read those formats, and `arrays.py` reads NPZ, MATLAB and IDX.
- `table.py` makes samples of a table's columns, and `cells.py` makes numbers and labels of their text.
"""
