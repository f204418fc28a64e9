"""From a snapshot to a priced plan. It has no client and no clock."""
