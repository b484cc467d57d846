"""How many CPUs this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache


def available_cpus() -> int:
    """Count the CPUs by the process's affinity and its container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cpus, cpu_quota() or cpus)


@cache
def cpu_quota(root: str = "/") -> int | None:
    """Return the lowest quota of the process's control groups and those above them, in CPUs."""
    quotas = []
    for folder in _control_groups(root):
        for names in ["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]:  # version 2, and 1
            with suppress(OSError, ValueError):  # no quota is "max" in version 2, and -1 in 1
                text = " ".join(_read(os.path.join(folder, name)) for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)


def _control_groups(root: str) -> Iterator[str]:
    """Yield the folders of the groups that can limit CPU time.

    A container may see its own group at the top, whatever the path says, so the top counts too.
    """
    top = os.path.join(root, "sys/fs/cgroup")
    yield top
    with suppress(OSError, ValueError):
        for line in _read(os.path.join(root, "proc/self/cgroup")).splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            names = [name for name in path.split("/") if name]
            for mount in {controllers, "cpu"} if controllers else {""}:
                for depth in range(len(names) + 1):
                    yield os.path.join(top, mount, *names[:depth])


def _read(path: str) -> str:
    with open(path, "rb") as file:
        return os.fsdecode(file.read())
