"""Runs a script that draws a figure, and saves the figure. Usage: python save_picture.py script.py picture.png"""

import runpy
import sys

import matplotlib.pyplot as plt

script, picture = sys.argv[1:]
plt.switch_backend("agg")
plt.show = lambda: plt.savefig(picture, dpi=100)
runpy.run_path(script, run_name="__main__")
