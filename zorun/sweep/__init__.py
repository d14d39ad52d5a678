"""Computing many runs: the workers, what is sent to them, and the progress.

- `sweeper.py` is the entry point. It takes runs from the cache, and chooses where the others are computed.
- `compiling.py` compiles their loops before the workers are forked.
- `computation.py` feeds them to an executor and stores the results, and `progress.py` shows how far it is.
- `carrying.py` is the task that carries a run on, `call_keeper.py` stores the expensive calls that it reports, and
  `evaluators.py` has the processes of an objective with `workers`.
- `executor.py` has tasks, and the interface of an executor. `pool.py` (local processes) and `cluster.py` (Dask)
  implement it.
- `packing.py` sends setups to workers. `processes.py` starts and stops those, and `capacity.py` says how many fit.
- `optima.py` finds f* of each problem, and `value_check.py` whether a user's objective has changed.
"""
