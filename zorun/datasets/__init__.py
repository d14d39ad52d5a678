"""The data sets that problems are built on.

- `sources.py` and `synthetic.py` have the forms of a spec's `dataset`, whose `load` returns a `Dataset`.
- `dataset.py` has the data in memory, and `limits.py` limits its size.
- `holdout.py` sets rows aside for validation and testing, and `scaling.py` scales the features.
- `catalogue.py` lists the data sets that are known by name.
- `download/` gets their files, `readers/` parses files of every format, and `parse_cache/` keeps what was parsed.

`download/` and `parse_cache/` import from `readers/`, and never the other way round.
"""
