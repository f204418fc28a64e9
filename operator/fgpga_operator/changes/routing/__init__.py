"""Writes trafficDistribution on Services, and takes it back.

The reconciler only says in status what routing is wanted (`wanted`). The router alone writes to
Services (`decide`, `write`), as far as the replicas that are ready can take it. It needs no search
and waits for nothing, so it can loosen a routing within a moment of a pod's going.
"""
