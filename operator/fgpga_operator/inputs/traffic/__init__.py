"""Measures the traffic between workloads with Prometheus."""
