"""Telling a user's own modules from installed packages.

A user's module is identified by its content, and an installed package by its version. A module's location is its file,
and a package's is its folder.
"""

import importlib.util
import os
import re
import sys
import sysconfig
from collections.abc import Collection
from functools import lru_cache
from importlib.machinery import ModuleSpec
from pathlib import Path
from types import ModuleType

from zorun.files import code_digest, file_digest

ZORUN_FOLDER = str(Path(__file__).parent.parent) + os.sep
STANDARD_FOLDER = sysconfig.get_path("stdlib") + os.sep
SITE_FOLDER = re.compile(r"[/\\](site|dist)-packages[/\\]")
MAIN_MODULES = ("__main__", "__mp_main__")


def is_users_path(path: str) -> bool:
    """Return whether `path` lies outside zorun, the standard library and every site-packages folder."""
    return not (path.startswith((ZORUN_FOLDER, STANDARD_FOLDER, "<frozen")) or SITE_FOLDER.search(path))


def is_users_location(location: Path) -> bool:
    """Return whether the top-level module or package at `location` is the user's, and not an installed library."""
    return is_users_path(f"{location}{os.sep}") and not _distributions(location)


def is_users_module(name: str | None) -> bool:
    """Return whether the module `name` is the user's.

    A module that cannot be found is the user's, because its code comes from a notebook or from `exec`.
    """
    top = (name or "__main__").partition(".")[0]
    if top == "zorun" or top in sys.builtin_module_names:
        return False
    if top in MAIN_MODULES:
        return True
    location = module_location(top)
    return is_users_location(location) if location else top not in sys.stdlib_module_names


def is_importable(value: object) -> bool:
    """Return whether another process could get the class or function `value` by importing its module."""
    module = getattr(value, "__module__", None) or "__main__"
    return module != "__main__" and getattr(sys.modules.get(module), getattr(value, "__name__", ""), None) is value


def users_modules(names: Collection[str]) -> set[str]:
    """Return those of these `names` from `sys.modules` that come from the user's files."""
    tops = {name.partition(".")[0] for name in names}.difference(MAIN_MODULES)
    locations = {top: module_location(top) for top in tops if top in sys.modules}
    users = {top for top, location in locations.items() if location and is_users_location(location)}
    return {name for name in names if name.partition(".")[0] in users}


def module_location(top: str) -> Path | None:
    """Return the location of the top-level module or package `top`, if it has one, without importing it."""
    module = sys.modules.get(top)
    if module is None:
        try:
            return spec_location(importlib.util.find_spec(top))
        except (ImportError, ValueError):
            return None
    # Ordinary attribute access would make a lazy module load.
    members = object.__getattribute__(module, "__dict__") if issubclass(type(module), ModuleType) else {}
    return spec_location(members.get("__spec__"))


def spec_location(spec: ModuleSpec | None) -> Path | None:
    """Return the location of the module or package that `spec` describes, if it has one."""
    if spec is None:
        return None
    folders = list(spec.submodule_search_locations or ())
    if folders:
        return Path(folders[0])
    return Path(spec.origin) if spec.origin and spec.has_location else None


def package_version(top: str, location: Path | None = None) -> str:
    """Return a text that tells the installed package `top` from any other release of it.

    It is empty for zorun and the standard library, and "absent" for a package that is not installed. `location` says
    where to look if the package is not on `sys.path`.
    """
    if top == "zorun" or top in sys.stdlib_module_names:
        return ""
    location = module_location(top) or location
    if location is None:
        return "absent"
    versions = []
    for info in _distributions(location):
        # What was installed from a folder or a repository can change without a new version number.
        is_local = (info / "direct_url.json").exists()
        versions.append(info.stem + (f"+{file_digest(info / 'RECORD')}" if is_local else ""))
    return ", ".join(versions) or code_digest(location)


def _distributions(location: Path) -> list[Path]:
    """Return the dist-info folders of the distributions that installed the module or package at `location`."""
    try:
        changed = location.parent.stat().st_mtime_ns
    except OSError:
        return []
    return _installed_in(location.parent, changed).get(location.name, [])


@lru_cache(maxsize=64)
def _installed_in(folder: Path, changed: int) -> dict[str, list[Path]]:
    """Return the dist-info folders in `folder`, by the name of each top-level file or folder that they installed.

    `importlib.metadata` takes about a second to work this out. `changed` serves only as part of the cache's key.
    """
    found: dict[str, list[Path]] = {}
    for record in sorted(folder.glob("*.dist-info/RECORD")):
        # Searching for a newline is several times quicker than for the start of a line.
        for name in set(re.findall(r"\n([^/,\n]+)", "\n" + record.read_text(encoding="utf-8", errors="replace"))):
            found.setdefault(name, []).append(record.parent)
    return found
