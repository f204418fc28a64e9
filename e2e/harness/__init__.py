"""A real control plane with simulated or real nodes, for tests and for trying fgpga by hand."""
