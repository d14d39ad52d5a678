"""The limits of Linux's control groups, by which a container sees all of its host's cores and memory but gets less."""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

# The files that hold a group's quota and then its period, in version 2 and in version 1.
QUOTA_FILES = (("cpu.max",), ("cpu.cfs_quota_us", "cpu.cfs_period_us"))
MEMORY_FILES = ("memory.max", "memory.limit_in_bytes")


def cpu_quota(root: Path = Path("/")) -> float:
    """Return how many cores' time this process may use, which is infinite without a quota.

    A quota on any group that contains the process binds it. `root` is the folder that holds `proc` and `sys`.
    """
    quotas = [math.inf]
    for folder in _group_folders(root, "cpu"):
        for names in QUOTA_FILES:
            # A group without a quota has "max" in version 2, and -1 in version 1.
            with suppress(ValueError):
                quota, period = (int(word) for name in names for word in _read(folder / name).split())
                if quota > 0:
                    quotas.append(quota / period)
    return min(quotas)


def memory_limit(root: Path = Path("/")) -> float:
    """Return how many bytes of memory this process may use, in the same way."""
    texts = (_read(folder / name).strip() for folder in _group_folders(root, "memory") for name in MEMORY_FILES)
    return min((int(text) for text in texts if text.isdigit()), default=math.inf)


def _group_folders(root: Path, controller: str) -> Iterator[Path]:
    """Yield the folders of this process's groups for a `controller`, and of the groups that contain those."""
    # These are the usual places, which serve even where /proc is hidden.
    yield from (root / "sys/fs/cgroup", root / "sys/fs/cgroup" / controller)
    mounts = [line.split() for line in _read(root / "proc/self/mountinfo").splitlines() if " - cgroup" in line]
    for line in _read(root / "proc/self/cgroup").splitlines():
        _, controllers, group = line.split(":", 2)
        for _, _, _, top_group, mount_point, *_, file_system, _, options in mounts:
            # Version 1 has a mount for each list of controllers, and version 2 has one mount and no list.
            is_its_own = controller in controllers.split(",") and controller in options.split(",")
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
