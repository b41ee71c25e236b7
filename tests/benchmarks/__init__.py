"""Timed comparisons with other solvers: `python -m tests.benchmarks --help`."""
