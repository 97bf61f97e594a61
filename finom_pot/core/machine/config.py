"""Which instruction set, and how many threads, the core uses."""

import itertools
import os

from finom_pot.core import VERSION
from finom_pot.core.machine.system import usable_cores
from finom_pot.core.native import ffi, lib

MAX_AXES: int = lib.FINOM_MAX_AXES
SIMD_VARIABLE = "FINOM_POT_SIMD"

_NAMES = [ffi.string(name).decode() for name in itertools.takewhile(bool, map(lib.finom_isa_name, range(99)))]
INSTRUCTION_SETS = {name: index for index, name in enumerate(_NAMES) if lib.finom_isa_available(index)}


def instruction_set() -> int:
    """Return the C core's index of the fastest instruction set on this CPU, or of the one that FINOM_POT_SIMD names."""
    forced = os.environ.get(SIMD_VARIABLE, "").strip().lower()
    if not forced:
        return max(INSTRUCTION_SETS.values())
    if forced not in INSTRUCTION_SETS:
        raise ValueError(
            f"{SIMD_VARIABLE} is {forced!r}, but this CPU offers {', '.join(INSTRUCTION_SETS)}. "
            "Name one of those, or unset the variable."
        )
    return INSTRUCTION_SETS[forced]


def thread_count(wanted: int | None = None) -> int:
    """Return how many threads to use: `wanted`, or else OMP_NUM_THREADS, or else one for each core.

    The count never exceeds the cores that this process may use.
    """
    cores = usable_cores()
    if wanted is None:
        setting = os.environ.get("OMP_NUM_THREADS", "").split(",")[0].strip()
        wanted = int(setting) if setting.isdecimal() else 0
    return min(wanted or cores, cores, lib.FINOM_MAX_THREADS)


def show_config() -> None:
    """Print the version, and the instruction set and thread count in use.

    The environment variable `FINOM_POT_SIMD` forces "portable", "avx2" or "avx512", and `OMP_NUM_THREADS` sets the
    default thread count. That never exceeds the cores, or the CPU quota, that this process has.

    Raises
    ------
    ValueError
        If `FINOM_POT_SIMD` names an instruction set that this CPU lacks.

    Examples
    --------
    >>> show_config()  # doctest: +ELLIPSIS
    finom_pot ...
    instruction set: ...
    threads: ...
    """
    print(f"finom_pot {VERSION}")
    print(f"instruction set: {_NAMES[instruction_set()]} (this CPU has {', '.join(INSTRUCTION_SETS)})")
    print(f"threads: {thread_count()}")
