"""The latency agent that runs on every node."""
