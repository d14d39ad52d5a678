"""`zorun grid-search`: finding the best step size and other settings of each method.

A search uses the files in this order:

1. `search.py` is the entry point. It groups the spec's curves, runs the rounds and writes the files.
2. `options.py` holds the values of each setting in `search.over`, and extends them beyond their ends.
3. `tuner.py` keeps one group's candidates, and proposes more by extending and refining the grids of α.
4. `scorer.py` runs the candidates and scores their runs.
5. `shared.py` turns the scores on several problems into mean ranks, if one setting is to serve them all.
6. `racing.py` drops poor candidates after the first seeds, and tells a lead from seed noise.
7. `leaders.py` gives more seeds to the leaders that are within noise, and prefers one that is further from divergence.
8. `result.py` gathers the winners, the effort and the warnings.
9. `tuned_spec.py` writes tuned.yaml, and `figure.py` draws the scores.

Candidates are ranked in `zorun/stats/ranking.py`, which has the whole rule for ties. It lies outside this folder
because the figures, the claims and `compare` also need each curve's best α. The criteria are in `stats/scores.py`.
"""
