"""Checks an installation from outside."""
