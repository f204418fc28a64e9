"""Prices a given placement in plain NumPy, so that nothing needs compiling."""
