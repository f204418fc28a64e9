# The bookshop's workloads and Services. The image is a placeholder: only the requests matter.
apiVersion: apps/v1
kind: Deployment
metadata: {name: storefront}
spec:
  replicas: 3
  selector: {matchLabels: {app: storefront}}
  template:
    metadata: {labels: {app: storefront}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 500m, memory: 1Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: storefront}
spec: {selector: {app: storefront}, ports: [{port: 80}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: catalog}
spec:
  replicas: 3
  selector: {matchLabels: {app: catalog}}
  template:
    metadata: {labels: {app: catalog}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 600m, memory: 1Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: catalog}
spec: {selector: {app: catalog}, ports: [{port: 80}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: covers}
spec:
  replicas: 3
  selector: {matchLabels: {app: covers}}
  template:
    metadata: {labels: {app: covers}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 400m, memory: 512Mi}}
---
apiVersion: v1
kind: Service
metadata: {name: covers}
spec: {selector: {app: covers}, ports: [{port: 80}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: search}
spec:
  replicas: 3
  selector: {matchLabels: {app: search}}
  template:
    metadata: {labels: {app: search}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 500m, memory: 1Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: search}
spec: {selector: {app: search}, ports: [{port: 80}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: index}
spec:
  replicas: 6
  selector: {matchLabels: {app: index}}
  template:
    metadata: {labels: {app: index}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 400m, memory: 2Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: index}
spec: {selector: {app: index}, ports: [{port: 80}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: ranking}
spec:
  replicas: 3
  selector: {matchLabels: {app: ranking}}
  template:
    metadata: {labels: {app: ranking}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 400m, memory: 1Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: ranking}
spec: {selector: {app: ranking}, ports: [{port: 80}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: checkout}
spec:
  replicas: 3
  selector: {matchLabels: {app: checkout}}
  template:
    metadata: {labels: {app: checkout}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 300m, memory: 512Mi}}
---
apiVersion: v1
kind: Service
metadata: {name: checkout}
spec: {selector: {app: checkout}, ports: [{port: 80}]}
---
apiVersion: apps/v1
kind: Deployment
metadata: {name: payments}
spec:
  replicas: 2
  selector: {matchLabels: {app: payments}}
  template:
    metadata: {labels: {app: payments}}
    spec:
      containers:
        - name: main
          image: nginx:alpine
          resources: {requests: {cpu: 300m, memory: 512Mi}}
---
apiVersion: v1
kind: Service
metadata: {name: payments}
spec: {selector: {app: payments}, ports: [{port: 80}]}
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
          resources: {requests: {cpu: 100m, memory: 256Mi}}
---
apiVersion: v1
kind: Service
metadata: {name: mailer}
spec: {selector: {app: mailer}, ports: [{port: 80}]}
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
          resources: {requests: {cpu: 800m, memory: 4Gi}}
---
apiVersion: v1
kind: Service
metadata: {name: ledger}
spec: {selector: {app: ledger}, ports: [{port: 80}]}
