"""Measures the traffic between workloads with the agents on the nodes."""
