"""The running operator: watches, work queue and reconciliation."""
