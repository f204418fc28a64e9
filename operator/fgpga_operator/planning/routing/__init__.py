"""Where calls go: what each Service may be given, and how that loads its replicas."""
