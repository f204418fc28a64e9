"""Chooses placement and routing together, under the proxy rule."""
