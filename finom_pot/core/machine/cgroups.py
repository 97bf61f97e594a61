"""The limits that Linux's control groups put on this process, as containers, Slurm and systemd set them.

Each group from the process's own up to the root may hold a limit, and the tightest counts. loky and psutil read at
most the root's limit, which is why neither is used.
"""

import math
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path


def _groups(controller: str, root: Path) -> Iterator[Path]:
    """Yield the folder of each control group that holds this process, for one controller such as "cpu".

    Both versions of cgroups are read. In /proc/self/cgroup, the line of version 2 names no controller.
    """
    with suppress(OSError, ValueError):
        for line in (root / "proc/self/cgroup").read_text().splitlines():
            _, controllers, path = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                # A container may mount its own group as the root, where the deeper folders do not exist.
                for group in (Path(path), *Path(path).parents):
                    yield root / "sys/fs/cgroup" / (controllers and controller) / group.relative_to("/")


def _numbers(*paths: Path) -> list[int]:
    """Read the integers in these files. The list is empty if a file is missing, or says "max" or -1 for no limit."""
    with suppress(OSError, ValueError):
        numbers = [int(word) for path in paths for word in path.read_text().split()]
        return numbers if min(numbers) > 0 else []
    return []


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
