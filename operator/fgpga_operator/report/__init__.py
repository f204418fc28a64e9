"""Tells people about a plan: status, events, metrics and the terminal."""
