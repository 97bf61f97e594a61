#!/bin/sh
# Runs the README's two commands with PYTHON, in a fresh copy of the checkout, and so with the newest dependencies.
# Usage: check_python.sh PYTHON FOLDER
set -eu

python=$("$1" -c "import sys; print(sys.executable)")
rm -rf "$2"
mkdir -p "$2"
git ls-files -z --cached --others --exclude-standard | tar --null --ignore-failed-read -T - -cf - | tar -xf - -C "$2"

unset MAKEFLAGS PYTHONPATH FINOM_POT_TEST_ALL
"$python" --version
make -C "$2" PYTHON="$python" demo test
