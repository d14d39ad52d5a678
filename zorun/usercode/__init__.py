"""Code from outside zorun: finding it, running it, sending it to a worker, and telling its versions apart.

This module is the only way in. The rest of zorun imports none of the modules within the package.

- `find_target` and `find_named` turn what a spec names into a `Target`, which has the code and its identity.
- `running` is the context in which any of that code is called.
- `dependencies_of` says which files and packages the code has used so far.
- `pickle_with_code` and `CodeUnpickler` take it to another process.
- `global_random` seeds, saves and restores the global generators that it may draw from.
"""

from zorun.usercode import global_random
from zorun.usercode.context import dependencies_of, has_run, running
from zorun.usercode.dependencies import Dependencies
from zorun.usercode.live import Unidentifiable, classes_hash, live_hash
from zorun.usercode.origins import file_digest, is_importable, is_users_module, package_version
from zorun.usercode.pickling import CodeUnpickler, PickledCode, pickle_with_code
from zorun.usercode.targets import FileTarget, ObjectTarget, Target, find_named, find_target, installed
