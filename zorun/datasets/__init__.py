"""The data sets that problems are built on.

- `sources.py` and `synthetic.py` have the forms of a spec's `dataset`, whose `load` returns a `Dataset`.
- `dataset.py` has the data in memory.
- `holdout.py` sets rows aside for validation and testing, and `scaling.py` scales the features.
- `catalogue.py` lists the data sets that are known by name, and `download.py` gets their files.
- `readers/` parses files of every format.
"""
