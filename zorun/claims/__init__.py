"""Judges the claims of a spec against its log. docs/claims.md has the tests and the rules.

- `judge.py` is the entry point. It picks each claim's test, and checks whether the verdict can be trusted.
- `selection.py` finds the curves that a claim is about, and `curve.py` measures one of them, seed by seed.
- `checkpoints.py` estimates what a run did between its checkpoints.
- `published.py` has the tests against published numbers, and `agreement.py` the statistics for a published curve.
- `ranges.py` has the other tests, such as `beats` and `speedup`.
- `verdicts.py` has the record of a verdict, and merges several into one. `table.py` makes tables of them.
"""
