"""The readers, which parse a data file into `Samples`.

`formats.py` has the table of file formats, and says how to add one. Each format has its reader in a module of its own.
`dispatch.py` detects a file's format and calls that reader, and `unsupported.py` names the formats that are refused.
Readers share these parts:

- `options.py` has the options of the spec that a reader is given.
- `compression.py` reads a file that may be compressed or archived.
- `columns.py` picks the target and the features among a table's columns.
- `cells.py` turns text into numbers and labels, and `arrays.py` does the same for NumPy arrays.
- `text_table.py` makes samples from the columns of a text table, and `named_arrays.py` from a file's arrays.
- `spreadsheet/` recognises header rows, rows of totals and formatted amounts.
"""
