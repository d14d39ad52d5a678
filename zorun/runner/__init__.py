"""Taking a spec from its curves to its log and figures, as `zorun run` and `zorun reproduce` do.

- `prepare.py` checks every spec of a command, and loads its data, before any work starts.
- `experiment.py` runs one spec, and writes its results. `watcher.py` lets users follow that.
- `dry_run.py` says what running it would cost.
- `trained_model.py` builds its PyTorch model again, with the weights of a run.
"""
