"""Access to the Kubernetes API and Prometheus, and serving HTTP inside a pod."""
