"""Any problem, by sites: a site is a component's replicas on one machine."""
