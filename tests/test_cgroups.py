"""The limit on memory, read from hand-made copies of /proc and /sys."""

import math
from pathlib import Path

import pytest

from tests.helpers import write
from zorun.cgroups import memory_limit


def make_system(version, limits, group="/", top="/", mount="/sys/fs/cgroup"):
    """Give the folders under `mount` their `limits`, and put the process into `group`."""
    if version == 1:
        files = {
            "proc/self/cgroup": f"5:cpuset:/other\n4:memory:{group}\n0::/other\n",
            "proc/self/mountinfo": f"31 25 0:27 {top} {mount} rw shared:9 - cgroup cgroup rw,memory\n",
        }
    else:
        files = {
            "proc/self/cgroup": f"0::{group}\n",
            "proc/self/mountinfo": f"1 0 8:1 / / rw - ext4 disk rw\n31 25 0:27 {top} {mount} rw - cgroup2 none rw\n",
        }
    name = "memory.limit_in_bytes" if version == 1 else "memory.max"
    files |= {f".{mount}/{folder}/{name}": f"{limit or 'max'}\n" for folder, limit in limits.items()}
    for path, text in files.items():
        write(path, text)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("limits", "place", "expected"),
    [
        ({".": 150}, {}, 150),
        ({".": None}, {}, math.inf),
        ({".": None, "a": 200, "a/b": None, "other": 100}, {"group": "/a/b"}, 200),
        ({"a": 400, "a/b": 300}, {"group": "/a/b", "mount": "/cgroup/memory"}, 300),
        ({".": 400, "job": 50}, {"group": "/docker/1f/job", "top": "/docker/1f"}, 50),
    ],
)
def test_the_least_limit_around_the_process_counts(version, limits, place, expected):
    make_system(version, limits, **place)
    assert memory_limit(Path()) == expected


def test_a_system_without_control_groups_has_no_limit():
    assert memory_limit(Path()) == math.inf
