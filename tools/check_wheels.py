"""Checks that each wheel's platform tag is true of the extension module inside it.

auditwheel judges the Linux wheels. It does not read the other systems' formats, so for those this script reads the
processor, the oldest system and the libraries from the module's own headers.
Usage: check_wheels.py WHEEL...
"""

import json
import subprocess
import sys
import tempfile
import zipfile
from pathlib import Path

import pefile
from macholib import mach_o
from macholib.MachO import MachO


def linux_tag(wheel: Path, module: Path) -> str:
    report = json.loads(subprocess.check_output([sys.executable, "-m", "auditwheel", "show", "--json", wheel]))
    return report["overall_tag"].replace("manylinux_2_17", "manylinux2014")


def windows_tag(wheel: Path, module: Path) -> str:
    headers = pefile.PE(data=module.read_bytes())
    libraries = {entry.dll.decode().lower() for entry in headers.DIRECTORY_ENTRY_IMPORT}
    # python3.dll is the stable ABI's. The others come with Windows 10.
    foreign = {name for name in libraries if not name.startswith("api-ms-win-crt-")} - {"python3.dll", "kernel32.dll"}
    assert not foreign, f"{wheel.name} needs {foreign}"
    assert b"PyInit__native" in {symbol.name for symbol in headers.DIRECTORY_ENTRY_EXPORT.symbols}
    return "win_" + pefile.MACHINE_TYPE[headers.FILE_HEADER.Machine].removeprefix("IMAGE_FILE_MACHINE_").lower()


def macos_tag(wheel: Path, module: Path) -> str:
    (headers,) = MachO(module).headers
    libraries = {path for _, _, path in headers.walkRelocatables()}
    assert libraries == {"/usr/lib/libSystem.B.dylib"}, f"{wheel.name} needs {libraries}"
    commands = {load.cmd: command for load, command, _ in headers.commands}
    processor = mach_o.CPU_TYPE_NAMES[headers.header.cputype].lower()
    assert processor != "arm64" or mach_o.LC_CODE_SIGNATURE in commands, "Apple's processors load only signed code"
    oldest = commands[mach_o.LC_BUILD_VERSION].minos
    return f"macosx_{oldest >> 16}_{oldest >> 8 & 0xFF}_{processor}"


TAG_READERS = {"manylinux2014": linux_tag, "win": windows_tag, "macosx": macos_tag}

for wheel in map(Path, sys.argv[1:]):
    claimed = wheel.stem.partition("-cp311-abi3-")[2]
    with zipfile.ZipFile(wheel) as archive, tempfile.TemporaryDirectory() as folder:
        (name,) = (name for name in archive.namelist() if not name.endswith((".py", ".typed")) and "-info/" not in name)
        assert name == "finom_pot/core/_native" + (".pyd" if claimed.startswith("win") else ".abi3.so")
        found = TAG_READERS[claimed.partition("_")[0]](wheel, Path(archive.extract(name, folder)))
    assert found == claimed, f"{wheel.name} holds a module for {found}"
    print(f"{wheel.name} is what its tag says")
