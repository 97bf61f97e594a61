#!/bin/sh
# Installs a wheel or a URL in a new environment, and runs the main job outside the checkout.
# With --oldest, each dependency is held at its declared floor, and the solvers' tests run too.
# Usage: check_install.sh [--oldest] PYTHON WHAT
set -eu

root=$(cd "$(dirname "$0")/.." && pwd)
oldest=
if [ "$1" = --oldest ]; then
    oldest=$(sed -n 's/^dependencies = \[\(.*\)\]/\1/p' "$root/pyproject.toml" | tr -d '",' | sed 's/>=/==/g')
    oldest="${oldest:?no dependencies were found} pytest hypothesis mpmath tqdm"
    shift
fi
place=$(mktemp -d)
trap 'rm -rf "$place"' EXIT

"$1" -m venv "$place/env"
"$place/env/bin/python" -m pip install --quiet --disable-pip-version-check "$2" $oldest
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
if [ -n "$oldest" ]; then
    cp -r "$root/tests" "$root/c_src" "$root/pyproject.toml" .
    env/bin/python -m pytest -q tests --ignore tests/manual --ignore tests/programs
fi
