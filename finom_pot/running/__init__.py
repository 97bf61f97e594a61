"""The one runner of all calls: it cuts the pairs into blocks, has them solved, shows progress, and warns.

`run.py` is the way in for a request, and `runner.py` has the steps of a run.

The records that every call makes are named tuples, since frozen dataclasses would add 5 % to a call on 50 nodes.
"""
