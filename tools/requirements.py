"""Prints the project's dependencies and those of the named extras, one to a line, for `pip install -r`.

Installing from this list does not compile the project again. With --oldest, each dependency is held at its floor.
"""

import argparse
import tomllib
from pathlib import Path

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--oldest", action="store_true")
parser.add_argument("extras", nargs="*")
arguments = parser.parse_args()

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text("utf-8"))["project"]
for requirement in project["dependencies"]:
    print(requirement.replace(">=", "==") if arguments.oldest else requirement)
for extra in arguments.extras:
    print(*project["optional-dependencies"][extra], sep="\n")
