# Six nodes in three zones, with the bookshop's pods scattered over them.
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
    metadata: {name: storefront-k2x7p, labels: {app: storefront}}
    spec:
      nodeName: node-1
      containers: [{name: main, resources: {requests: {cpu: 1200m, memory: 1Gi}}}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: catalog-q8m4d, labels: {app: catalog}}
    spec:
      nodeName: node-3
      containers: [{name: main, resources: {requests: {cpu: 1, memory: 2Gi}}}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: covers-z5n9w, labels: {app: covers}}
    spec:
      nodeName: node-5
      containers: [{name: main, resources: {requests: {cpu: 800m, memory: 1Gi}}}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: search-b6t2h, labels: {app: search}}
    spec:
      nodeName: node-2
      containers: [{name: main, resources: {requests: {cpu: 1, memory: 1Gi}}}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: index-r4v8c, labels: {app: index}}
    spec:
      nodeName: node-4
      containers: [{name: main, resources: {requests: {cpu: 1500m, memory: 4Gi}}}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: ranking-j9f5s, labels: {app: ranking}}
    spec:
      nodeName: node-6
      containers: [{name: main, resources: {requests: {cpu: 700m, memory: 2Gi}}}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: checkout-w2l6g, labels: {app: checkout}}
    spec:
      nodeName: node-1
      containers: [{name: main, resources: {requests: {cpu: 600m, memory: 512Mi}}}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: payments-d7h4n, labels: {app: payments}}
    spec:
      nodeName: node-4
      containers: [{name: main, resources: {requests: {cpu: 600m, memory: 512Mi}}}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: mailer-m8c5x, labels: {app: mailer}}
    spec:
      nodeName: node-2
      containers: [{name: main, resources: {requests: {cpu: 200m, memory: 256Mi}}}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: mailer-t6b9k, labels: {app: mailer}}
    spec:
      nodeName: node-3
      containers: [{name: main, resources: {requests: {cpu: 200m, memory: 256Mi}}}]
  - apiVersion: v1
    kind: Pod
    metadata: {name: ledger-0, labels: {app: ledger}}
    spec:
      nodeName: node-6
      containers: [{name: main, resources: {requests: {cpu: 1500m, memory: 4Gi}}}]
