"""A PyTorch model as a problem. No other folder imports PyTorch.

- `interface.py` has `torch_problem`, and can be imported without PyTorch.
- `model.py` lets a model compute with the weights in a flat vector, and leaves it unchanged.
- `problem.py` has what the engine asks of the problem, and `oracle.py` what a method asks.
- `checks.py` looks for the usual mistakes in a user's loss.
"""
