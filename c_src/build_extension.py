"""Describes the extension module to cffi, in API mode."""

import re
import sysconfig
from pathlib import Path

from cffi import FFI

SOURCE = Path("c_src")  # setuptools wants paths that are relative to the project's root.
INTERFACE = sorted(SOURCE.glob("finom*.h"))
STABLE_ABI = not sysconfig.get_config_var("Py_GIL_DISABLED")  # A free-threaded Python cannot load that of 3.11.

builder = FFI()
builder.cdef(re.sub(r"(?m)^#.*$", "", "".join(header.read_text("utf-8") for header in INTERFACE)))
builder.set_source(
    "finom_pot.core._native",
    "\n".join(f'#include "{header.name}"' for header in INTERFACE),
    sources=sorted(map(str, SOURCE.rglob("*.c"))),
    depends=sorted(map(str, SOURCE.rglob("*.h"))),
    include_dirs=[str(SOURCE)],
    libraries=["m"],
    # The exact sums in wide.h rely on the compiler fusing nothing by itself.
    extra_compile_args=["-std=c11", "-O3", "-g0", "-ffp-contract=off", "-fvisibility=hidden", "-pthread"],
    extra_link_args=["-pthread"],
    define_macros=[("Py_LIMITED_API", "0x030B0000")] if STABLE_ABI else [],
    py_limited_api=STABLE_ABI,
)
