"""A snapshot of the cluster: everything that planning knows at one moment, as immutable data."""
