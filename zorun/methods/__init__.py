"""The optimisers and their parts.

- `base.py` has the interface of a method, and `registry.py` the names that a spec uses.
- `zeroth_order/` and `first_order/` have the methods.
- `directions.py`, `samplers/` and `schedules.py` give them their random directions, minibatches and step sizes.
- `batches.py` has the minibatch itself, and checks one that a method has made.
- `prox.py` has the penalties with their proximal maps, and `vectors.py` small operations that compile well.
"""
