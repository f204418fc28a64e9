"""Turns Kubernetes objects into a snapshot's records."""
