#!/bin/sh
# Sets up a Windows CPython under Wine in FOLDER, with the tests' packages. FOLDER/python then runs it.
# Usage: make_windows_python.sh FOLDER PYTHON, where PYTHON is one of this machine's that has pip.
set -eu

tools=$(dirname "$0")
rm -rf "$1"
"$tools/install_conda.sh" "$1/cpython" --platform win-64 python=3.11
folder=$(cd "$1" && pwd)

# micromamba also lays out lib and bin as on Linux, and Wine would confuse lib with Lib.
rm -rf "$folder/cpython/lib" "$folder/cpython/bin"

# This machine's pip fetches the Windows wheels, so Wine needs no network. It reads the packages' conditions as on
# Linux, so those that they need only on Windows are named here.
"$2" "$tools/requirements.py" bare-test >"$folder/requirements.txt"
"$2" -m pip install --quiet --no-compile --target "$folder/cpython/Lib/site-packages" --upgrade \
    --platform win_amd64 --python-version 3.11 --only-binary :all: -r "$folder/requirements.txt" pip colorama

# Wine is told to download nothing, to start no debugger on a crash, and to prefer Microsoft's C library to its own.
cat >"$folder/wine" <<SCRIPT
#!/bin/sh
export WINEPREFIX='$folder/prefix' WINEPATH='Z:$folder/cpython/Library/bin' WINEDEBUG=-all
export WINEDLLOVERRIDES='mscoree,mshtml,winemenubuilder.exe=;winedbg.exe=d;ucrtbase=n,b'
exec wine "\$@"
SCRIPT
chmod +x "$folder/wine"
timeout 900 "$folder/wine" wineboot --init
timeout 900 "$folder/wine" winecfg -v win10

# Under Wine, CPython does not start if its output goes straight to a file, so a pipe always carries it.
cat >"$folder/python" <<SCRIPT
#!/bin/bash
set -o pipefail
'$folder/wine' '$folder/cpython/python.exe' "\$@" </dev/null 2>&1 | cat
SCRIPT
chmod +x "$folder/python"
