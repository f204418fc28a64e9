"""Writes to workloads."""
