"""Writes preferred node affinity into pod templates, in mode Workloads."""
