"""Runs the solver off the event loop, and shares it between graphs."""
