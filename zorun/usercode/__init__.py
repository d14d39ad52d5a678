"""Code from outside zorun: finding it, running it, sending it to a worker, and telling its versions apart.

This module is the only way in. The rest of zorun imports none of the modules within the package. Code is either a name
in a user's file, or a live object, which is one that is already in memory, as in a notebook.

- `targets.py` turns what a spec names into a `Target`, which has the code and its identity.
- `imports.py` imports a user's file through `loader.py`, and `user_file.py` collects the modules that it needs.
- `live.py` hashes a live object, and `origins.py` tells a user's module from an installed package.
- `context.py` has `running`, the context in which any of that code is called.
- `dependencies.py` records which files and environment variables the code reads as it runs.
- `pickling.py` takes the code to another process.
- `global_random.py` seeds, saves and restores the global generators that it may draw from, and `generators.py` does
  that for those that it keeps.
- `holders.py` finds all that holds its state, and `state.py` takes a snapshot of that and puts it back.
"""

from zorun.usercode import global_random
from zorun.usercode.context import (
    dependencies_of,
    gpu_parameters,
    has_run,
    one_torch_thread,
    path_for_code,
    roots_of,
    running,
)
from zorun.usercode.dependencies import Dependencies
from zorun.usercode.generators import seed_each
from zorun.usercode.imports import Imports, current_imports, fresh_imports
from zorun.usercode.live import Unidentifiable, classes_hash, live_hash
from zorun.usercode.origins import is_importable, is_users_module, package_version
from zorun.usercode.pickling import first_intact, pickle_with_code
from zorun.usercode.state import Snapshot
from zorun.usercode.targets import FileTarget, ObjectTarget, Target, find_named, find_target, installed
from zorun.usercode.user_file import UserFile
