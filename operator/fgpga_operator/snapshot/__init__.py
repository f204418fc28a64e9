"""Everything that planning knows about a cluster at one moment, as immutable data."""
