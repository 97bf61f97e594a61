"""The one runner of all calls: it cuts the pairs into blocks, has them solved, shows progress, and warns.

`run.py` is the way in for a request, and `runner.py` has the steps of a run.
"""
