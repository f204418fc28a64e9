"""The search over placement and routing together, under the proxy rule."""
