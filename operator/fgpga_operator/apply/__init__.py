"""Writes to workloads, pods and graphs."""
