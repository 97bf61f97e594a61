"""`python -m benchmarks.report` writes the report again, from the results that are stored."""

from . import write_report

write_report()
