"""What runs on each node: the latency probe."""
