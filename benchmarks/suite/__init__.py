"""The asv suite. Lower is better in every benchmark.

Names and parameters are the keys of asv's history, so they never change. Each class has a `version`: raise it
only when a benchmark comes to measure something else.
"""
