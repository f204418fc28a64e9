"""Names that are stored in clusters, and so cannot change."""

GROUP = "fgpga.dev"
VERSION = "v1alpha1"
API_VERSION = f"{GROUP}/{VERSION}"
KIND = "ComponentGraph"
PLURAL = "componentgraphs"

FINALIZER = f"{GROUP}/remove-affinity"
AFFINITY_ANNOTATION = f"{GROUP}/affinity"

HOSTNAME_LABEL = "kubernetes.io/hostname"
ZONE_LABEL = "topology.kubernetes.io/zone"
REGION_LABEL = "topology.kubernetes.io/region"
