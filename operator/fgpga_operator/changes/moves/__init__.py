"""Replaces running pods with pods on their planned nodes, in mode Pods."""
