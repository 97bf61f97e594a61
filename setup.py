"""What pyproject.toml cannot say: the cffi extension, which compiler builds it, and the wheel's tags.

Linux and macOS build with their own compiler. Windows builds with zig, since the core is written in GNU C, which
Microsoft's compiler does not read. zig also builds for any platform in ZIG_TARGETS from any other, as `make wheels` has
it do. For that, FINOM_POT_PLATFORM names the platform, and FINOM_POT_PLATFORM_PYTHON a folder with its CPython 3.11.

One wheel serves every CPython from 3.11 on, through the stable ABI. A free-threaded Python builds one for itself alone.
"""

import os
import subprocess
import sys
import sysconfig
from pathlib import Path

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

# For each wheel's platform tag, zig's name of the same processor, system, and oldest version of that system.
ZIG_TARGETS = {
    "manylinux2014_x86_64": "x86_64-linux-gnu.2.17",
    "manylinux2014_aarch64": "aarch64-linux-gnu.2.17",
    "win_amd64": "x86_64-windows-gnu",
    "macosx_11_0_arm64": "aarch64-macos.11.0",
    "macosx_11_0_x86_64": "x86_64-macos.11.0",
}

FREE_THREADED = bool(sysconfig.get_config_var("Py_GIL_DISABLED"))

# PLATFORM is the tag that zig builds for, or None if the system's own compiler builds.
if PLATFORM := os.environ.get("FINOM_POT_PLATFORM"):
    PLATFORM_PYTHON = Path(os.environ["FINOM_POT_PLATFORM_PYTHON"])
    if FREE_THREADED:
        sys.exit("Wheels for the stable ABI cannot be built by a free-threaded Python. Use an ordinary one.")
elif sys.platform == "win32":
    PLATFORM, PLATFORM_PYTHON = sysconfig.get_platform().replace("-", "_"), Path(sys.base_prefix)
if PLATFORM and PLATFORM not in ZIG_TARGETS:
    sys.exit(f"finom_pot cannot be built for {PLATFORM}. Use a Python for one of {', '.join(ZIG_TARGETS)}.")


class BuildWithZig(build_ext):
    """Compiles and links the extension for PLATFORM, with the zig that the package ziglang brings."""

    def get_ext_filename(self, fullname: str) -> str:
        return os.path.join(*fullname.split(".")) + (".pyd" if PLATFORM.startswith("win") else ".abi3.so")

    def build_extension(self, extension: Extension) -> None:
        # 1. The baseline processor keeps zig from tuning for this machine. Faster instructions are chosen at run time.
        command = [sys.executable, "-m", "ziglang", "cc", "-target", ZIG_TARGETS[PLATFORM], "-mcpu=baseline"]
        command += ["-shared", "-s", "-fomit-frame-pointer", *extension.extra_compile_args]
        command += [f"-D{name}={value}" for name, value in extension.define_macros]
        command += [f"-I{folder}" for folder in extension.include_dirs] + extension.sources

        # 2. Windows links to Python's library. The other systems find Python's functions when the module is loaded.
        #    Python 3.11's headers define MS_WIN64 only for Microsoft's compiler, and assume 32-bit pointers without it.
        if PLATFORM.startswith("win"):
            command += ["-DMS_WIN64=", f"-I{PLATFORM_PYTHON / 'include'}"]
            if FREE_THREADED:  # Windows has one set of headers for both kinds of Python.
                library = f"python{sys.version_info.major}{sys.version_info.minor}t.lib"
                command += ["-DPy_GIL_DISABLED=1", PLATFORM_PYTHON / "libs" / library]
            else:
                command += [PLATFORM_PYTHON / "libs/python3.lib"]
        else:
            command += [f"-I{PLATFORM_PYTHON / 'include/python3.11'}", "-lm"]
        if PLATFORM.startswith("macosx"):
            command += ["-undefined", "dynamic_lookup"]

        # 3. Only the module goes into the package, since the linker leaves other files beside it.
        module = Path(self.get_ext_fullpath(extension.name))
        linked = Path(self.build_temp, module.name)
        for path in (module, linked):
            path.parent.mkdir(parents=True, exist_ok=True)
        subprocess.run([*command, "-o", linked], check=True)
        self.copy_file(linked, module)


wheel_tags = {}
if not FREE_THREADED:
    wheel_tags["py_limited_api"] = "cp311"
if PLATFORM:
    wheel_tags["plat_name"] = PLATFORM

setup(
    cffi_modules=["c_src/build_extension.py:builder"],
    cmdclass={"build_ext": BuildWithZig} if PLATFORM else {},
    options={"bdist_wheel": wheel_tags},
)
