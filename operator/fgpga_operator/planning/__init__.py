"""From a snapshot to a plan and its next step. Pure: no client and no clock."""
