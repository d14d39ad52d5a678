"""`zorun compare`: profiles, ranks and a table of methods across problems. docs/compare.md describes them.

- `files.py` is the entry point. It reads a results folder, and writes the comparison into it.
- `suite.py` gathers the methods × problems. `entries.py` reads each of them from a log, and `problem_names.py` and
  `method_names.py` decide which are the same and what they are called. `problem_values.py` checks the problems' values.
- `caveats.py` has the notes on what may make the comparison unfair.
- `finals.py` computes the final values and the ranks, and `profiles.py` the data and performance profiles.
- `table.py` makes the table, and `figures.py` draws the figures.
- `result.py` has `Comparison`, which holds all of these.
"""
