# A full ComponentGraph. Only flows or trafficSource is required; the settings after it are the defaults,
# apart from the window and trafficSource.
apiVersion: fgpga.dev/v1alpha1
kind: ComponentGraph
metadata:
  name: shop
spec:
  components:
    - name: db
      workload: {kind: StatefulSet, name: postgres}
      movable: false
    - {name: web, maxPerNode: 1, maxPerZone: 2}
  flows:
    - {from: web, to: api, weight: 500}
    - {from: api, to: db, weight: 200}
  mode: Pods
  paused: false
  objective: Latency
  trafficUnit: Requests
  trafficSource: {preset: Istio, window: 30m, scope: Namespace}
  crossZonePrice: 0.02
  spread: Zones
  nodeSelector: {}
  maxNodeUtilization: 90
  defaultRequests: {cpu: 100m, memory: 128Mi}
  disruption:
    minImprovement: 10
    maxMoves: 20
    maxConcurrent: 1
    cooldown: 10m
    windows:
      - {days: [Sat, Sun], start: "22:00", duration: 6h, timeZone: Europe/Berlin}
  solver: {algorithm: tuned, timeLimit: 5s, seed: 0}
