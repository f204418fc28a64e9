"""The kinds of change that bring a cluster to a plan. Each decides, writes and undoes.

Only the modules named `write`, and `release`, talk to the API server.
"""
