"""`zorun compare`: profiles, ranks and a table of methods across problems. docs/compare.md describes them.

- `result.py` is the entry point. It makes the `Comparison` of a results folder, and writes it there.
- `suite.py` gathers the methods × problems. `entries.py` reads each of them from a log, and `problem_names.py` and
  `method_names.py` decide which are the same and what they are called.
- `caveats.py` has the notes on what may make the comparison unfair.
- `finals.py` computes the final values and the ranks, and `profiles.py` the data and performance profiles.
- `table.py` makes the table, and `figures.py` draws the figures.
"""
