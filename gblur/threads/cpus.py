"""How many CPUs this process may use."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from functools import cache

# The files that hold a control group's quota and its period.
_VERSION_2_FILES = ("cpu.max",)
_VERSION_1_FILES = ("cpu.cfs_quota_us", "cpu.cfs_period_us")


def available_cpus() -> int:
    """Return how many CPUs this process may use, given its affinity and its container's quota."""
    cpus = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return min(cpus, cpu_quota() or cpus)


@cache
def cpu_quota(root: str = "/") -> int | None:
    """Return how many CPUs Linux's control groups allow this process, or None if any number.

    The lowest quota counts, among the process's own groups and their parents. `root` is the
    folder that holds `proc` and `sys`.
    """
    quotas = []
    for folder in _control_groups(root):
        for names in _VERSION_2_FILES, _VERSION_1_FILES:
            with suppress(OSError, ValueError):  # no quota is "max" in version 2, and -1 in 1
                text = " ".join(_read_text(os.path.join(folder, name)) for name in names)
                quota, period = map(int, text.split())
                if quota > 0:
                    quotas.append(math.ceil(quota / period))
    return min(quotas, default=None)


def _control_groups(root: str) -> Iterator[str]:
    """Yield the folders of the control groups that can limit this process's CPU time.

    The top folder is always among them, since a container may see its own group there, whatever
    /proc/self/cgroup says.
    """
    top = os.path.join(root, "sys/fs/cgroup")
    yield top
    with suppress(OSError, ValueError):
        for line in _read_text(os.path.join(root, "proc/self/cgroup")).splitlines():
            _, controllers, path = line.split(":", 2)
            if controllers and "cpu" not in controllers.split(","):
                continue
            names = [name for name in path.split("/") if name]
            mounts = {controllers, "cpu"} if controllers else {""}  # version 2 names none
            for mount in mounts:
                for depth in range(len(names) + 1):
                    yield os.path.join(top, mount, *names[:depth])


def _read_text(path: str) -> str:
    with open(path, "rb") as file:
        return os.fsdecode(file.read())
