"""Access to the Kubernetes API, and serving HTTP inside a pod."""
