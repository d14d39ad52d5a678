"""Statistics on a log, which the figures, the claims, the comparison and the tuning share.

- `curve_table.py`: the settings of each curve, by which curves are selected.
- `curves.py`: the mean and the band of one curve over its seeds.
- `intervals.py`: confidence intervals.
- `rounding.py`: when two values are equal but for rounding.
- `scores.py`: the score of each run, by the search's criterion.
- `ranking.py`: the order of step sizes and of a search's candidates, with the rule for ties.
- `summary.py`: the table of final values.
"""
