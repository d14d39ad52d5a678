"""`zorun grid-search`: finding the best step size and other settings of each method.

A search uses the files in this order:

1. `search.py` groups the spec's curves, runs the rounds and writes the files. `api.py` offers that to Python.
2. `options.py` holds the values of each setting in `search.over`, and extends them beyond their ends.
3. `tuner.py` keeps one group's candidates, and proposes more by extending and refining the grids of α.
4. `scorer.py` runs the candidates and scores their runs, by the criterion in `zorun/spec/search.py`.
5. `racing.py` drops poor candidates after the first seeds, tells a lead from seed noise, and ranks on a suite.
6. `leaders.py` gives more seeds to the leaders that are within noise, and prefers one that is further from divergence.
7. `candidates.py` makes the table of all that was tried, and warns of doubtful winners.
8. `tuned_spec.py` writes tuned.yaml, and `figure.py` draws the scores.

Candidates are ranked in `zorun/stats/ranking.py`, which has the whole rule for ties. It lies outside this folder
because the figures, the claims and `compare` also need each curve's best α.
"""
