"""Computing one run: a method on a problem, from one seed.

- `setup.py` has all that decides a run's numbers, and `parts.py` its method, sampler and problem with their options.
- `assembly.py` makes a run's state from a setup and a seed, with the random generators of `streams.py`.
- `run.py` drives the run: through the steps of `loop.py`, or for a solver through `solving.py`.
- `recorder.py` takes its checkpoints, and `trace.py` is its result.
- `calls.py` calls a user's objective for it, and `call_record.py` records and replays the expensive calls.
- `work.py` is what a worker does with one run, and `diagnostics.py` has the warnings about a finished one.
- `probing.py` evaluates a user's objective outside a run, and `memory.py` estimates the memory that a run needs.
"""
