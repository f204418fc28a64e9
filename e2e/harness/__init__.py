"""A real control plane with simulated nodes, for tests and for trying fgpga by hand."""
