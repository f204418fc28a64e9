# The bookshop's workloads. The image is a placeholder: only the requests matter.
apiVersion: apps/v1
kind: Deployment
metadata: {name: storefront}
spec:
  replicas: 1
  selector: {matchLabels: {app: storefront}}
  template:
    metadata: {labels: {app: storefront}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 1200m, memory: 1Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: catalog}
spec:
  replicas: 1
  selector: {matchLabels: {app: catalog}}
  template:
    metadata: {labels: {app: catalog}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 1, memory: 2Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: covers}
spec:
  replicas: 1
  selector: {matchLabels: {app: covers}}
  template:
    metadata: {labels: {app: covers}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 800m, memory: 1Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: search}
spec:
  replicas: 1
  selector: {matchLabels: {app: search}}
  template:
    metadata: {labels: {app: search}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 1, memory: 1Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: index}
spec:
  replicas: 1
  selector: {matchLabels: {app: index}}
  template:
    metadata: {labels: {app: index}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 1500m, memory: 4Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: ranking}
spec:
  replicas: 1
  selector: {matchLabels: {app: ranking}}
  template:
    metadata: {labels: {app: ranking}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 700m, memory: 2Gi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: checkout}
spec:
  replicas: 1
  selector: {matchLabels: {app: checkout}}
  template:
    metadata: {labels: {app: checkout}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 600m, memory: 512Mi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: payments}
spec:
  replicas: 1
  selector: {matchLabels: {app: payments}}
  template:
    metadata: {labels: {app: payments}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 600m, memory: 512Mi}}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: mailer}
spec:
  replicas: 2
  selector: {matchLabels: {app: mailer}}
  template:
    metadata: {labels: {app: mailer}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 200m, memory: 256Mi}}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {name: ledger}
spec:
  replicas: 1
  selector: {matchLabels: {app: ledger}}
  template:
    metadata: {labels: {app: ledger}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 1500m, memory: 4Gi}}
