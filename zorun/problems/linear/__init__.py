"""Linear models on a data set: ridge, logistic regression, the SVM, and users' own losses.

- `named.py` and `own_loss.py` have the problems that a spec names, and `losses.py` their losses.
- `model.py` has what all of them share, and `optimum.py`, `hinge.py` and `gram.py` the solvers for f*.
- `backlog.py` measures the checkpoints of the log.
- `oracle.py` is what a method calls, and `rows.py` the data as compiled code reads it.
- `lazy.py` makes a first-order step cost only the non-zeros of its rows.
"""
