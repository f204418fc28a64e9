"""Searches for a scene's best placement, and prices it. Pure."""
