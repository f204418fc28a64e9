"""The traffic agent, which counts a node's connections from the kernel's table of them."""
