"""`zorun bounds`: the step sizes and iteration counts that the theorems of the MiSTP paper give for a problem.

- `cases.py` is the entry point. It groups the curves of a spec into the cases that share their bounds.
- `level_set.py` computes the constants of a problem that the theorems need, such as L and R₀.
- `theorems.py` has the formulas of the theorems.

`zorun/cli/bounds.py` prints the result, and docs/bounds.md explains it.
"""
