#!/bin/sh
# Installs a wheel or a URL in a new environment, and runs the main job outside the checkout.
# Usage: check_install.sh PYTHON WHAT
set -eu

place=$(mktemp -d)
trap 'rm -rf "$place"' EXIT

"$1" -m venv "$place/env"
"$place/env/bin/python" -m pip install --quiet --disable-pip-version-check "$2"
cd "$place"
env/bin/python - <<'PYTHON'
import pathlib, sys
import finom_pot as fp

package = pathlib.Path(fp.__file__).parent
assert package.is_relative_to(sys.prefix) and (package / "py.typed").exists()
for method in ("sinkhorn", "auto"):
    cost = fp.sinkhorn2_w1_grid([0.5, 0.3, 0.2], [0.1, 0.3, 0.6], fp.GridCost([0, 1, 3]), 0.5, method)
    assert abs(cost - 1.202894) < 1e-6
print("works on Python", sys.version.split()[0])
PYTHON
