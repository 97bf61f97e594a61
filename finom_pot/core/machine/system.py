"""How many cores and how much memory this process may use. No other module depends on the operating system.

On Linux, containers, Slurm and systemd set limits through control groups. Each group from the process's own up to the
root may hold a limit, and the tightest counts. loky and psutil read at most the root's, which is why neither is used.
"""

import ctypes
import math
import os
import sys
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from pathlib import Path

if sys.platform == "win32":

    def _scheduled_cores() -> int:
        own, machines, this_process = ctypes.c_size_t(), ctypes.c_size_t(), ctypes.c_void_p(-1)
        ctypes.windll.kernel32.GetProcessAffinityMask(this_process, ctypes.byref(own), ctypes.byref(machines))
        # The mask is empty if the process spans several groups of 64 processors.
        return own.value.bit_count() or os.cpu_count() or 1

    def _physical_memory() -> int:
        # A MEMORYSTATUSEX is eight 64-bit words. The first gives its size, and the second receives the total.
        status = (ctypes.c_uint64 * 8)(64)
        if not ctypes.windll.kernel32.GlobalMemoryStatusEx(status):
            raise ctypes.WinError()
        return status[1]

else:

    def _scheduled_cores() -> int:
        # macOS has no affinities.
        return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

    def _physical_memory() -> int:
        return os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES")


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """Yield the folder of each control group that holds this process, for one controller such as "cpu".

    Both versions of cgroups are read. In /proc/self/cgroup, the line of version 2 names no controller.
    """
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                # A container may mount its own cgroup as the root, where the deeper folders do not exist.
                for group in (Path(path), *Path(path).parents):
                    yield root / "sys/fs/cgroup" / (controllers and controller) / group.relative_to("/")


def _numbers(*paths: Path) -> list[int]:
    """Read the integers in these files. The list is empty if a file is missing, or says "max" or -1 for no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for path in paths for word in path.read_text().split()]
        return numbers if min(numbers) > 0 else []
    return []


@cache
def core_limit(root: Path = Path("/")) -> float:
    """Return the tightest CPU quota in whole cores, or infinity. A process that exceeds its quota is throttled."""
    quotas = (
        _numbers(group / "cpu.max") or _numbers(group / "cpu.cfs_quota_us", group / "cpu.cfs_period_us")
        for group in _groups("cpu", root)
    )
    return min((math.ceil(quota[0] / quota[1]) for quota in quotas if len(quota) == 2), default=math.inf)


def memory_limit(root: Path = Path("/")) -> float:
    """Return the tightest limit on memory in bytes, or infinity."""
    files = (group / name for group in _groups("memory", root) for name in ("memory.max", "memory.limit_in_bytes"))
    return min((limit for file in files for limit in _numbers(file)), default=math.inf)


def usable_cores() -> int:
    """Return how many cores this process may keep busy now, by its affinity and its quota."""
    return int(min(_scheduled_cores(), core_limit()))


@cache
def machine_bytes() -> float:
    """Return how many bytes of physical memory this process may fill."""
    return min(_physical_memory(), memory_limit())
