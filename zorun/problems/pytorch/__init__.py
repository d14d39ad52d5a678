"""A PyTorch model as a problem. No other folder imports PyTorch.

- `interface.py` has `torch_problem`, and can be imported without PyTorch.
- `model.py` makes a model's parameters views of x, and `parameters.py` chooses them.
- `as_built.py` keeps the model as it was built, for the next run, and `state.py` saves what a run has changed.
- `fingerprints.py` hashes the model as it was built.
- `vector.py` is x where NumPy cannot hold it, and `entries.py` draws a seeded direction there.
- `loss.py` calls the user's loss, and `checks.py` looks for the usual mistakes in it.
- `problem.py` has what the engine asks of the problem, and `oracle.py` what a method asks.
"""
