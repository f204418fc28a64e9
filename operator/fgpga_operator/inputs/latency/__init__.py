"""Round trips between nodes: from the probe, Goldpinger, Diktyo or a file."""
