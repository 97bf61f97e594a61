#!/bin/sh
# Sets up an aarch64 CPython under qemu in FOLDER, with the tests' packages. FOLDER/python then runs it.
# Usage: make_arm_python.sh FOLDER PYTHON, where PYTHON is one of this machine's that has pip.
set -eu

tools=$(dirname "$0")
rm -rf "$1"
"$tools/install_conda.sh" "$1/cpython" --platform linux-aarch64 python=3.11
folder=$(cd "$1" && pwd)

"$2" "$tools/requirements.py" bare-test >"$folder/requirements.txt"
"$2" -m pip install --quiet --disable-pip-version-check --target "$folder/cpython/lib/python3.11/site-packages" \
    --upgrade --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 --python-version 3.11 \
    --only-binary :all: -r "$folder/requirements.txt"

# Linux cannot start an aarch64 program by itself. So the script passes its own name as the interpreter's, and a test
# that starts sys.executable comes through it again.
cat >"$folder/cpython/bin/emulated-python" <<SCRIPT
#!/bin/sh
exec qemu-aarch64 -cpu cortex-a72 -L /usr/aarch64-linux-gnu -0 '$folder/cpython/bin/emulated-python' \\
    '$folder/cpython/bin/python3.11' "\$@"
SCRIPT
chmod +x "$folder/cpython/bin/emulated-python"
ln -s cpython/bin/emulated-python "$folder/python"
