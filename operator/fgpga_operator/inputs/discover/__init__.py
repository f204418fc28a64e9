"""Drafts a ComponentGraph from what a user already has."""
