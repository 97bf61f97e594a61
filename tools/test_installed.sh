#!/bin/sh
# Runs PYTHON with these arguments beside a copy of the tests, so that the checkout does not shadow the installed wheel.
# Usage: test_installed.sh PYTHON ARGUMENT...
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
python=$(cd "$(dirname "$1")" && pwd)/$(basename "$1")
shift
copy=$(mktemp -d)
trap 'rm -rf "$copy"' EXIT

(cd "$root" && cp -R tests examples c_src pyproject.toml "$copy")
cd "$copy"
unset PYTHONPATH PYTHONDONTWRITEBYTECODE FINOM_POT_TEST_ALL
timeout 2400 "$python" "$@" </dev/null
