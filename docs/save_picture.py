"""Runs a script, or the code on a page, and saves the figure that it shows.

Usage: python save_picture.py SCRIPT_OR_PAGE PICTURE
"""

import re
import sys
from pathlib import Path

import matplotlib.pyplot as plt

path, picture = map(Path, sys.argv[1:])
source = path.read_text(encoding="utf-8")
if path.suffix == ".md":
    source = "".join(re.findall(r"```python\n(.*?)```", source, re.DOTALL))

plt.switch_backend("agg")
plt.show = lambda: plt.savefig(picture, dpi=100)
exec(compile(source, path, "exec"), {"__name__": "__main__"})
