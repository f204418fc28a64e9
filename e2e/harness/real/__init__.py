"""Real nodes on one machine: containerd, a kubelet and kube-proxy in namespaces. Needs root."""
