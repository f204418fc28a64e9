"""HTTP with others than the API server: Prometheus, and our own endpoints."""
