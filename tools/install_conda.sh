#!/bin/sh
# Makes FOLDER anew, with packages from conda-forge, which has CPython for every platform.
# Usage: install_conda.sh FOLDER [--platform NAME] PACKAGE...
set -eu

micromamba=$(command -v "${MAMBA_EXE:-micromamba}") || {
    echo "This target needs micromamba, a single program that installs conda-forge's packages. Install it with your" >&2
    echo "package manager or as Mamba's manual describes, and put it on PATH or name it in MAMBA_EXE." >&2
    exit 1
}

rm -rf "$1"
mkdir -p "$(dirname "$1")"
folder=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
shift

# Targets that run side by side take turns, by locking this file, since they share micromamba's cache.
exec 9<"$0"
! command -v flock >/dev/null || flock 9

# micromamba cannot detect the version of another operating system, so it is told each.
CONDA_OVERRIDE_WIN=10 CONDA_OVERRIDE_OSX=11 CONDA_OVERRIDE_GLIBC=2.28 \
    "$micromamba" create --yes --quiet --always-copy --prefix "$folder" --override-channels --channel conda-forge "$@"
