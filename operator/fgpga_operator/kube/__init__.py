"""Talks to Kubernetes: the API client, and the endpoints that the kubelet probes."""
