"""The limit on memory of Linux's control groups, by which a container sees all of its host's memory but gets less."""

import math
from collections.abc import Iterator
from pathlib import Path

# The file that holds a group's limit, in version 2 and in version 1.
MEMORY_FILES = ("memory.max", "memory.limit_in_bytes")


def memory_limit(root: Path = Path("/")) -> float:
    """Return how many bytes of memory this process may use, which is infinite without a limit.

    A limit on any group that contains the process binds it. `root` is the folder that holds `proc` and `sys`.
    """
    texts = (_read(folder / name).strip() for folder in _group_folders(root) for name in MEMORY_FILES)
    return min((int(text) for text in texts if text.isdigit()), default=math.inf)


def _group_folders(root: Path) -> Iterator[Path]:
    """Yield the folders of this process's groups for memory, and of the groups that contain those."""
    # These are the usual places, which serve even where /proc is hidden.
    yield from (root / "sys/fs/cgroup", root / "sys/fs/cgroup/memory")
    mounts = [line.split() for line in _read(root / "proc/self/mountinfo").splitlines() if " - cgroup" in line]
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        for _, _, _, top_group, mount_point, *_, file_system, _, options in mounts:
            # Version 1 has a mount for each list of controllers, and version 2 has one mount and no list.
            is_its_own = "memory" in controllers.split(",") and "memory" in options.split(",")
            is_unified = not controllers and file_system == "cgroup2"
            # A container's mount may show only the groups from `top_group` down.
            if (is_its_own or is_unified) and Path(group).is_relative_to(top_group):
                inner = Path(group).relative_to(top_group)
                yield from (root / mount_point.lstrip("/") / each for each in (inner, *inner.parents))


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8", errors="surrogateescape")
    except OSError:
        return ""
