"""The CPU quota and the limit on memory, read from hand-made copies of /proc and /sys."""

import math
import os
from pathlib import Path

import pytest

from zorun.cgroups import cpu_quota, memory_limit
from zorun.sweep import processes


def make_system(version, quotas, group="/", top="/", mount="/sys/fs/cgroup"):
    """Give the folders under `mount` their `quotas`, in hundredths of a core, and put the process into `group`."""
    if version == 1:
        files = {
            "proc/self/cgroup": f"5:cpuset:/other\n4:cpu,cpuacct:{group}\n0::/other\n",
            "proc/self/mountinfo": f"31 25 0:27 {top} {mount} rw shared:9 - cgroup cgroup rw,cpu,cpuacct\n",
        }
        for folder, quota in quotas.items():
            files[f".{mount}/{folder}/cpu.cfs_quota_us"] = f"{quota or -1}\n"
            files[f".{mount}/{folder}/cpu.cfs_period_us"] = "100\n"
    else:
        files = {
            "proc/self/cgroup": f"0::{group}\n",
            "proc/self/mountinfo": f"1 0 8:1 / / rw - ext4 disk rw\n31 25 0:27 {top} {mount} rw - cgroup2 none rw\n",
        }
        files |= {f".{mount}/{folder}/cpu.max": f"{quota or 'max'} 100\n" for folder, quota in quotas.items()}
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)


@pytest.mark.parametrize("version", [1, 2])
@pytest.mark.parametrize(
    ("quotas", "place", "expected"),
    [
        ({".": 150}, {}, 1.5),
        ({".": None}, {}, math.inf),
        ({".": None, "a": 200, "a/b": None, "other": 100}, {"group": "/a/b"}, 2),
        ({"a": 400, "a/b": 300}, {"group": "/a/b", "mount": "/cgroup/cpu,cpuacct"}, 3),
        ({".": 400, "job": 50}, {"group": "/docker/1f/job", "top": "/docker/1f"}, 0.5),
    ],
)
def test_the_least_quota_around_the_process_counts(version, quotas, place, expected):
    make_system(version, quotas, **place)
    assert cpu_quota(Path()) == expected


def test_a_system_without_control_groups_has_no_quota():
    assert cpu_quota(Path()) == memory_limit(Path()) == math.inf


def test_the_least_limit_on_memory_counts():
    make_system(2, {"a/b": None}, group="/a/b")
    Path("sys/fs/cgroup/a/b/memory.max").write_text("max\n")
    Path("sys/fs/cgroup/a/memory.max").write_text("3000\n")
    assert memory_limit(Path()) == 3000
    Path("sys/fs/cgroup/memory").mkdir()
    Path("sys/fs/cgroup/memory/memory.limit_in_bytes").write_text("2000\n")
    assert memory_limit(Path()) == 2000


@pytest.mark.parametrize(("quota", "cores"), [(0.1, 1), (1.5, 2), (20, 8), (math.inf, 8)])
def test_the_quota_is_rounded_up_to_whole_cores(quota, cores, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda pid: range(8), raising=False)
    monkeypatch.setattr(processes, "cpu_quota", lambda: quota)
    assert processes.usable_cores() == cores
