"""The objectives, and their oracles, which count the queries.

- `base.py` has the interface of a problem, and `registry.py` the names that a spec uses.
- `linear/`, `black_box/`, `neural/` and `pytorch/` have the problems.
- `box.py` has the bounds on x, and `records.py` what an oracle notes of the values that it gives.
- `own_oracle.py` completes an oracle that a user has written.
- `user_functions.py` checks what a user's functions take and return, and `own_metrics.py` their metrics.
"""
