"""The formats on the wire: the ComponentGraph, and what is read of Kubernetes' own objects."""
