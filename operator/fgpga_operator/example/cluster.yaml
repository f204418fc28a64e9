# Six nodes in three zones, with the bookshop's pods spread evenly over the zones.
apiVersion: v1
kind: List
items:
  - apiVersion: v1
    kind: Node
    metadata: {name: node-1, labels: {topology.kubernetes.io/zone: zone-a}}
    status: {allocatable: {cpu: 4, memory: 16Gi}}
  - apiVersion: v1
    kind: Node
    metadata: {name: node-2, labels: {topology.kubernetes.io/zone: zone-a}}
    status: {allocatable: {cpu: 4, memory: 16Gi}}
  - apiVersion: v1
    kind: Node
    metadata: {name: node-3, labels: {topology.kubernetes.io/zone: zone-b}}
    status: {allocatable: {cpu: 4, memory: 16Gi}}
  - apiVersion: v1
    kind: Node
    metadata: {name: node-4, labels: {topology.kubernetes.io/zone: zone-b}}
    status: {allocatable: {cpu: 4, memory: 16Gi}}
  - apiVersion: v1
    kind: Node
    metadata: {name: node-5, labels: {topology.kubernetes.io/zone: zone-c}}
    status: {allocatable: {cpu: 4, memory: 16Gi}}
  - apiVersion: v1
    kind: Node
    metadata: {name: node-6, labels: {topology.kubernetes.io/zone: zone-c}}
    status: {allocatable: {cpu: 4, memory: 16Gi}}
  - apiVersion: v1
    kind: Pod
    metadata: {name: storefront-jdngc, labels: {app: storefront}}
    spec: {nodeName: node-1, containers: [{resources: {requests: {cpu: 500m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: storefront-n742h, labels: {app: storefront}}
    spec: {nodeName: node-3, containers: [{resources: {requests: {cpu: 500m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: storefront-skgdh, labels: {app: storefront}}
    spec: {nodeName: node-6, containers: [{resources: {requests: {cpu: 500m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: catalog-8544h, labels: {app: catalog}}
    spec: {nodeName: node-2, containers: [{resources: {requests: {cpu: 600m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: catalog-lvz66, labels: {app: catalog}}
    spec: {nodeName: node-4, containers: [{resources: {requests: {cpu: 600m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: catalog-dvxrg, labels: {app: catalog}}
    spec: {nodeName: node-5, containers: [{resources: {requests: {cpu: 600m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: covers-qd86s, labels: {app: covers}}
    spec: {nodeName: node-1, containers: [{resources: {requests: {cpu: 400m, memory: 512Mi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: covers-l7t65, labels: {app: covers}}
    spec: {nodeName: node-3, containers: [{resources: {requests: {cpu: 400m, memory: 512Mi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: covers-rpvpg, labels: {app: covers}}
    spec: {nodeName: node-5, containers: [{resources: {requests: {cpu: 400m, memory: 512Mi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: search-l4ccv, labels: {app: search}}
    spec: {nodeName: node-2, containers: [{resources: {requests: {cpu: 500m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: search-ksqm9, labels: {app: search}}
    spec: {nodeName: node-3, containers: [{resources: {requests: {cpu: 500m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: search-hphwk, labels: {app: search}}
    spec: {nodeName: node-5, containers: [{resources: {requests: {cpu: 500m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: index-m2lt7, labels: {app: index}}
    spec: {nodeName: node-1, containers: [{resources: {requests: {cpu: 400m, memory: 2Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: index-dcj2v, labels: {app: index}}
    spec: {nodeName: node-1, containers: [{resources: {requests: {cpu: 400m, memory: 2Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: index-jlgqc, labels: {app: index}}
    spec: {nodeName: node-4, containers: [{resources: {requests: {cpu: 400m, memory: 2Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: index-x78z8, labels: {app: index}}
    spec: {nodeName: node-4, containers: [{resources: {requests: {cpu: 400m, memory: 2Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: index-bk92p, labels: {app: index}}
    spec: {nodeName: node-6, containers: [{resources: {requests: {cpu: 400m, memory: 2Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: index-8v5kh, labels: {app: index}}
    spec: {nodeName: node-6, containers: [{resources: {requests: {cpu: 400m, memory: 2Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: ranking-pfn8l, labels: {app: ranking}}
    spec: {nodeName: node-1, containers: [{resources: {requests: {cpu: 400m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: ranking-bcg4m, labels: {app: ranking}}
    spec: {nodeName: node-4, containers: [{resources: {requests: {cpu: 400m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: ranking-kd9ph, labels: {app: ranking}}
    spec: {nodeName: node-6, containers: [{resources: {requests: {cpu: 400m, memory: 1Gi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: checkout-ccgxg, labels: {app: checkout}}
    spec: {nodeName: node-2, containers: [{resources: {requests: {cpu: 300m, memory: 512Mi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: checkout-crj9f, labels: {app: checkout}}
    spec: {nodeName: node-4, containers: [{resources: {requests: {cpu: 300m, memory: 512Mi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: checkout-s2p9q, labels: {app: checkout}}
    spec: {nodeName: node-5, containers: [{resources: {requests: {cpu: 300m, memory: 512Mi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: payments-jpbpj, labels: {app: payments}}
    spec: {nodeName: node-2, containers: [{resources: {requests: {cpu: 300m, memory: 512Mi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: payments-75rbj, labels: {app: payments}}
    spec: {nodeName: node-3, containers: [{resources: {requests: {cpu: 300m, memory: 512Mi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: mailer-jhj6f, labels: {app: mailer}}
    spec: {nodeName: node-5, containers: [{resources: {requests: {cpu: 100m, memory: 256Mi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: mailer-c8t9n, labels: {app: mailer}}
    spec: {nodeName: node-2, containers: [{resources: {requests: {cpu: 100m, memory: 256Mi}}}]}
  - apiVersion: v1
    kind: Pod
    metadata: {name: ledger-0, labels: {app: ledger}}
    spec: {nodeName: node-6, containers: [{resources: {requests: {cpu: 800m, memory: 4Gi}}}]}
