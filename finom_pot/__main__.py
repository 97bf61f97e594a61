"""`python -m finom_pot script.py ARGS` runs a script with POT patched."""

import argparse
import logging
import runpy
import sys
from pathlib import Path

from finom_pot import patch_pot


def _main() -> None:
    parser = argparse.ArgumentParser(
        prog="python -m finom_pot", description="Run a script with POT's W1 calls sped up."
    )
    parser.add_argument("-v", "--verbose", action="store_true", help="say which way each call goes, and why")
    parser.add_argument("command", nargs=argparse.REMAINDER, metavar="script.py ARGS")
    options = parser.parse_args()
    if not options.command:
        parser.error("name a script to run")
    script = Path(options.command[0])
    if not script.exists():
        parser.error(f"there is no file {script}")
    if options.verbose:
        logger = logging.getLogger("finom_pot")
        logger.addHandler(logging.StreamHandler())
        logger.setLevel(logging.INFO)
    # Give the script the arguments and the import path that `python script.py` would.
    sys.argv = options.command
    if not sys.flags.safe_path:
        sys.path[0] = str(script.resolve().parent)
    patch_pot()
    runpy.run_path(options.command[0], run_name="__main__")


if __name__ == "__main__":
    _main()
