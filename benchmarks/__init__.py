"""Measurements of the solver. docs/benchmarks.md has the method and the figures."""
