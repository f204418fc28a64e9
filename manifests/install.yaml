# Generated from charts/fgpga by `make generate`. Do not edit.
apiVersion: v1
kind: Namespace
metadata:
  name: fgpga-system
---
# Source: fgpga/templates/operator.yaml
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: fgpga-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels:
      app.kubernetes.io/name: fgpga
      app.kubernetes.io/instance: "fgpga"
      app.kubernetes.io/component: operator

---
# Source: fgpga/templates/operator-rbac.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: fgpga-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"

---
# Source: fgpga/templates/probe.yaml
apiVersion: v1
kind: ServiceAccount
metadata:
  name: fgpga-probe
  labels:
    app.kubernetes.io/component: probe
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"

---
# Source: fgpga/templates/webhook.yaml
# The operator fills it in.
apiVersion: v1
kind: Secret
metadata:
  name: fgpga-webhook
  labels:
    app.kubernetes.io/component: webhook
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"

---
# Source: fgpga/templates/latency.yaml
# The operator keeps its round trips here, for its next start and for `fgpga plan`.
apiVersion: v1
kind: ConfigMap
metadata:
  name: fgpga-latency
  namespace: "fgpga-system"
  labels:
    app.kubernetes.io/component: latency
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0

---
# Source: fgpga/templates/monitoring.yaml
apiVersion: v1
kind: ConfigMap
metadata:
  name: fgpga-dashboard
  namespace: "fgpga-system"
  labels: {"app.kubernetes.io/component":"operator","app.kubernetes.io/instance":"fgpga","app.kubernetes.io/name":"fgpga","app.kubernetes.io/version":"0.1.0","grafana_dashboard":"1"}
  annotations: {}
data:
  fgpga.json: "{\"annotations\":{},\"editable\":true,\"fiscalYearStartMonth\":0,\"graphTooltip\":1,\"panels\":[{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"The cost now against its peak in this time range.\",\"fieldConfig\":{\"defaults\":{\"thresholds\":{\"mode\":\"absolute\",\"steps\":[{\"color\":\"green\",\"value\":null}]},\"unit\":\"percentunit\"},\"overrides\":[]},\"gridPos\":{\"h\":4,\"w\":4,\"x\":0,\"y\":0},\"id\":1,\"options\":{\"colorMode\":\"value\",\"graphMode\":\"area\",\"justifyMode\":\"auto\",\"orientation\":\"auto\",\"percentChangeColorMode\":\"standard\",\"reduceOptions\":{\"calcs\":[\"lastNotNull\"]},\"showPercentChange\":false,\"textMode\":\"auto\",\"wideLayout\":true},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"1 - sum(max by (namespace, graph) (fgpga_cut_size{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"})) / (max_over_time((sum(max by (namespace, graph) (fgpga_cut_size{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"})))[$__range:$__interval]) \\u003e 0)\",\"instant\":true,\"legendFormat\":\"Saved\",\"range\":false,\"refId\":\"A\"}],\"title\":\"Saved\",\"transparent\":false,\"type\":\"stat\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"The plan against the cost now.\",\"fieldConfig\":{\"defaults\":{\"thresholds\":{\"mode\":\"absolute\",\"steps\":[{\"color\":\"text\",\"value\":null}]},\"unit\":\"percentunit\"},\"overrides\":[]},\"gridPos\":{\"h\":4,\"w\":4,\"x\":4,\"y\":0},\"id\":2,\"options\":{\"colorMode\":\"value\",\"graphMode\":\"area\",\"justifyMode\":\"auto\",\"orientation\":\"auto\",\"percentChangeColorMode\":\"standard\",\"reduceOptions\":{\"calcs\":[\"lastNotNull\"]},\"showPercentChange\":false,\"textMode\":\"auto\",\"wideLayout\":true},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"(sum(max by (namespace, graph) (fgpga_cut_size{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"})) - sum(max by (namespace, graph) (fgpga_cut_size{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"planned\\\"}))) / clamp_min(sum(max by (namespace, graph) (fgpga_cut_size{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"})), 1e-12)\",\"instant\":true,\"legendFormat\":\"Still to save\",\"range\":false,\"refId\":\"A\"}],\"title\":\"Still to save\",\"transparent\":false,\"type\":\"stat\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Where the pods really are.\",\"fieldConfig\":{\"defaults\":{\"thresholds\":{\"mode\":\"absolute\",\"steps\":[{\"color\":\"text\",\"value\":null}]},\"unit\":\"short\"},\"overrides\":[]},\"gridPos\":{\"h\":4,\"w\":4,\"x\":8,\"y\":0},\"id\":3,\"options\":{\"colorMode\":\"value\",\"graphMode\":\"area\",\"justifyMode\":\"auto\",\"orientation\":\"auto\",\"percentChangeColorMode\":\"standard\",\"reduceOptions\":{\"calcs\":[\"lastNotNull\"]},\"showPercentChange\":false,\"textMode\":\"auto\",\"wideLayout\":true},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum(max by (namespace, graph) (fgpga_cut_size{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"}))\",\"instant\":true,\"legendFormat\":\"Cost\",\"range\":false,\"refId\":\"A\"}],\"title\":\"Cost\",\"transparent\":false,\"type\":\"stat\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"A month, for graphs in Bytes.\",\"fieldConfig\":{\"defaults\":{\"thresholds\":{\"mode\":\"absolute\",\"steps\":[{\"color\":\"text\",\"value\":null}]},\"unit\":\"short\"},\"overrides\":[]},\"gridPos\":{\"h\":4,\"w\":4,\"x\":12,\"y\":0},\"id\":4,\"options\":{\"colorMode\":\"value\",\"graphMode\":\"area\",\"justifyMode\":\"auto\",\"orientation\":\"auto\",\"percentChangeColorMode\":\"standard\",\"reduceOptions\":{\"calcs\":[\"lastNotNull\"]},\"showPercentChange\":false,\"textMode\":\"auto\",\"wideLayout\":true},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum(max by (namespace, graph) (fgpga_monthly_cross_zone_bill{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"}))\",\"instant\":true,\"legendFormat\":\"Cross-zone bill\",\"range\":false,\"refId\":\"A\"}],\"title\":\"Cross-zone bill\",\"transparent\":false,\"type\":\"stat\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Pods that are not on a planned node.\",\"fieldConfig\":{\"defaults\":{\"thresholds\":{\"mode\":\"absolute\",\"steps\":[{\"color\":\"text\",\"value\":null}]},\"unit\":\"none\"},\"overrides\":[]},\"gridPos\":{\"h\":4,\"w\":4,\"x\":16,\"y\":0},\"id\":5,\"options\":{\"colorMode\":\"value\",\"graphMode\":\"area\",\"justifyMode\":\"auto\",\"orientation\":\"auto\",\"percentChangeColorMode\":\"standard\",\"reduceOptions\":{\"calcs\":[\"lastNotNull\"]},\"showPercentChange\":false,\"textMode\":\"auto\",\"wideLayout\":true},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum(max by (namespace, graph) (fgpga_moves_left{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"}))\",\"instant\":true,\"legendFormat\":\"Moves left\",\"range\":false,\"refId\":\"A\"}],\"title\":\"Moves left\",\"transparent\":false,\"type\":\"stat\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"In the whole cluster.\",\"fieldConfig\":{\"defaults\":{\"thresholds\":{\"mode\":\"absolute\",\"steps\":[{\"color\":\"green\",\"value\":null},{\"color\":\"orange\",\"value\":1}]},\"unit\":\"none\"},\"overrides\":[]},\"gridPos\":{\"h\":4,\"w\":4,\"x\":20,\"y\":0},\"id\":6,\"options\":{\"colorMode\":\"value\",\"graphMode\":\"area\",\"justifyMode\":\"auto\",\"orientation\":\"auto\",\"percentChangeColorMode\":\"standard\",\"reduceOptions\":{\"calcs\":[\"lastNotNull\"]},\"showPercentChange\":false,\"textMode\":\"auto\",\"wideLayout\":true},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"max(fgpga_gated_pods)\",\"instant\":true,\"legendFormat\":\"Pods at the gate\",\"range\":false,\"refId\":\"A\"}],\"title\":\"Pods at the gate\",\"transparent\":false,\"type\":\"stat\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Traffic times link cost.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2},\"min\":0,\"unit\":\"short\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":12,\"x\":0,\"y\":4},\"id\":7,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum(max by (namespace, graph) (fgpga_cut_size{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"}))\",\"instant\":false,\"legendFormat\":\"current\",\"range\":true,\"refId\":\"A\"},{\"expr\":\"sum(max by (namespace, graph) (fgpga_cut_size{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"planned\\\"}))\",\"instant\":false,\"legendFormat\":\"planned\",\"range\":true,\"refId\":\"B\"}],\"title\":\"Current and planned cost\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"In the graphs' own unit, per second.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"fillOpacity\":60,\"lineWidth\":2,\"stacking\":{\"mode\":\"normal\"}},\"min\":0,\"unit\":\"short\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":12,\"x\":12,\"y\":4},\"id\":8,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum(max by (namespace, graph) (fgpga_traffic{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"})) - sum(max by (namespace, graph) (fgpga_cross_node_traffic{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"}))\",\"instant\":false,\"legendFormat\":\"same node\",\"range\":true,\"refId\":\"A\"},{\"expr\":\"sum(max by (namespace, graph) (fgpga_cross_node_traffic{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"})) - sum(max by (namespace, graph) (fgpga_cross_zone_traffic{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"}))\",\"instant\":false,\"legendFormat\":\"same zone\",\"range\":true,\"refId\":\"B\"},{\"expr\":\"sum(max by (namespace, graph) (fgpga_cross_zone_traffic{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"}))\",\"instant\":false,\"legendFormat\":\"cross zone\",\"range\":true,\"refId\":\"C\"}],\"title\":\"Where traffic goes\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"By the traffic agents.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2},\"min\":0,\"unit\":\"Bps\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":12,\"x\":0,\"y\":12},\"id\":9,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum(max by (namespace, graph) (fgpga_measured_bytes_per_second{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", crossing=\\\"zone\\\", period=\\\"before\\\"}))\",\"instant\":false,\"legendFormat\":\"before\",\"range\":true,\"refId\":\"A\"},{\"expr\":\"sum(max by (namespace, graph) (fgpga_measured_bytes_per_second{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", crossing=\\\"zone\\\", period=\\\"now\\\"}))\",\"instant\":false,\"legendFormat\":\"measured\",\"range\":true,\"refId\":\"B\"},{\"expr\":\"sum(max by (namespace, graph) (fgpga_cross_zone_traffic{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"planned\\\"} and on (namespace, graph) fgpga_measured_monthly_cross_zone_bill))\",\"instant\":false,\"legendFormat\":\"planned\",\"range\":true,\"refId\":\"C\"}],\"title\":\"Measured between zones\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"By the traffic agents.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2},\"min\":0,\"unit\":\"Bps\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":12,\"x\":12,\"y\":12},\"id\":10,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum(max by (namespace, graph) (fgpga_measured_bytes_per_second{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", crossing=\\\"node\\\", period=\\\"before\\\"}))\",\"instant\":false,\"legendFormat\":\"before\",\"range\":true,\"refId\":\"A\"},{\"expr\":\"sum(max by (namespace, graph) (fgpga_measured_bytes_per_second{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", crossing=\\\"node\\\", period=\\\"now\\\"}))\",\"instant\":false,\"legendFormat\":\"measured\",\"range\":true,\"refId\":\"B\"},{\"expr\":\"sum(max by (namespace, graph) (fgpga_cross_node_traffic{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"planned\\\"} and on (namespace, graph) fgpga_measured_monthly_cross_zone_bill))\",\"instant\":false,\"legendFormat\":\"planned\",\"range\":true,\"refId\":\"C\"}],\"title\":\"Measured between nodes\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"A month, for traffic between zones.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2},\"min\":0,\"unit\":\"short\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":12,\"x\":0,\"y\":20},\"id\":11,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum(max by (namespace, graph) (fgpga_measured_monthly_cross_zone_bill{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", period=\\\"before\\\"}))\",\"instant\":false,\"legendFormat\":\"before\",\"range\":true,\"refId\":\"A\"},{\"expr\":\"sum(max by (namespace, graph) (fgpga_measured_monthly_cross_zone_bill{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", period=\\\"now\\\"}))\",\"instant\":false,\"legendFormat\":\"measured\",\"range\":true,\"refId\":\"B\"},{\"expr\":\"sum(max by (namespace, graph) (fgpga_monthly_cross_zone_bill{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"planned\\\"} and on (namespace, graph) fgpga_measured_monthly_cross_zone_bill))\",\"instant\":false,\"legendFormat\":\"planned\",\"range\":true,\"refId\":\"C\"},{\"expr\":\"sum(max by (namespace, graph) (fgpga_measured_monthly_saving{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"}))\",\"instant\":false,\"legendFormat\":\"saved\",\"range\":true,\"refId\":\"D\"}],\"title\":\"Measured bill\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Of an even share of bytes.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2},\"min\":0,\"unit\":\"percentunit\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":12,\"x\":12,\"y\":20},\"id\":12,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"topk(5, max by (workload) (fgpga_measured_busiest_replica{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"}))\",\"instant\":false,\"legendFormat\":\"{{workload}}\",\"range\":true,\"refId\":\"A\"},{\"expr\":\"max(fgpga_busiest_replica{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"planned\\\"} and on (namespace, graph) fgpga_measured_monthly_cross_zone_bill)\",\"instant\":false,\"legendFormat\":\"planned\",\"range\":true,\"refId\":\"B\"}],\"title\":\"Measured busiest replicas\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Now.\",\"fieldConfig\":{\"defaults\":{\"min\":0,\"thresholds\":{\"mode\":\"absolute\",\"steps\":[{\"color\":\"blue\",\"value\":null}]},\"unit\":\"short\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":12,\"x\":0,\"y\":28},\"id\":13,\"options\":{\"displayMode\":\"gradient\",\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":false},\"maxVizHeight\":300,\"minVizHeight\":16,\"minVizWidth\":8,\"namePlacement\":\"auto\",\"orientation\":\"horizontal\",\"reduceOptions\":{\"calcs\":[\"lastNotNull\"]},\"showUnfilled\":true,\"sizing\":\"auto\",\"valueMode\":\"color\"},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"topk(10, sum by (from, to) (max by (namespace, graph, from, to) (fgpga_flow_cost{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"})))\",\"instant\":true,\"legendFormat\":\"{{from}} → {{to}}\",\"range\":false,\"refId\":\"A\"}],\"title\":\"Costliest flows\",\"transparent\":false,\"type\":\"bargauge\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"As plans assume them.\",\"fieldConfig\":{\"defaults\":{\"unit\":\"s\"},\"overrides\":[{\"matcher\":{\"id\":\"byType\",\"options\":\"number\"},\"properties\":[{\"id\":\"custom.cellOptions\",\"value\":{\"type\":\"color-background\"}},{\"id\":\"color\",\"value\":{\"mode\":\"continuous-GrYlRd\"}}]}]},\"gridPos\":{\"h\":8,\"w\":12,\"x\":12,\"y\":28},\"id\":14,\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"max by (from_zone, to_zone) (fgpga_zone_round_trip_seconds)\",\"format\":\"table\",\"instant\":true,\"legendFormat\":\"\",\"range\":false,\"refId\":\"A\"}],\"title\":\"Round trips between zones\",\"transformations\":[{\"id\":\"groupingToMatrix\",\"options\":{\"columnField\":\"to_zone\",\"rowField\":\"from_zone\",\"valueField\":\"Value\"}}],\"transparent\":false,\"type\":\"table\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Of an even share, under its routing now. `fgpga explain` says why that is not closer.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2},\"min\":0,\"unit\":\"percentunit\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":16,\"x\":0,\"y\":36},\"id\":15,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"max by (component, routing) (fgpga_service_load{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\", placement=\\\"current\\\"})\",\"instant\":false,\"legendFormat\":\"{{component}}: {{routing}}\",\"range\":true,\"refId\":\"A\"}],\"title\":\"Busiest replica of each Service\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Times that scaling or a lost pod would have overloaded a replica.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2},\"min\":0,\"unit\":\"none\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":16,\"y\":36},\"id\":16,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum by () (increase(fgpga_routing_loosened_total{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"}[$__rate_interval]))\",\"instant\":false,\"legendFormat\":\"loosened\",\"range\":true,\"refId\":\"A\"}],\"title\":\"Routing loosened\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Pods moved, and moves given up.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2},\"min\":0,\"unit\":\"none\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":0,\"y\":44},\"id\":17,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum by () (increase(fgpga_moves_total{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"}[$__rate_interval]))\",\"instant\":false,\"legendFormat\":\"moved\",\"range\":true,\"refId\":\"A\"},{\"expr\":\"sum by () (increase(fgpga_failed_moves_total{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"}[$__rate_interval]))\",\"instant\":false,\"legendFormat\":\"failed\",\"range\":true,\"refId\":\"B\"}],\"title\":\"Moves\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Graphs by their Ready reason.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"fillOpacity\":60,\"lineWidth\":2,\"stacking\":{\"mode\":\"normal\"}},\"min\":0,\"unit\":\"none\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":8,\"y\":44},\"id\":18,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum by (reason) (max by (namespace, graph, reason) (fgpga_graph_reason{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"}))\",\"instant\":false,\"legendFormat\":\"{{reason}}\",\"range\":true,\"refId\":\"A\"}],\"title\":\"Why graphs move or wait\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"By where the scheduler put them.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2},\"min\":0,\"unit\":\"none\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":8,\"x\":16,\"y\":44},\"id\":19,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum by (result) (increase(fgpga_landings_total{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"}[$__rate_interval]))\",\"instant\":false,\"legendFormat\":\"{{result}}\",\"range\":true,\"refId\":\"A\"}],\"title\":\"New pods\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"The mean of one search.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2,\"showPoints\":\"always\"},\"min\":0,\"unit\":\"s\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":12,\"x\":0,\"y\":52},\"id\":20,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"sum by () (increase(fgpga_solve_duration_seconds_sum{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"}[$__rate_interval])) / (sum by () (increase(fgpga_solve_duration_seconds_count{namespace=~\\\"$namespace\\\", graph=~\\\"$graph\\\"}[$__rate_interval])) \\u003e 0)\",\"instant\":false,\"legendFormat\":\"search\",\"range\":true,\"refId\":\"A\"}],\"title\":\"Solver time\",\"transparent\":false,\"type\":\"timeseries\"},{\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"description\":\"Large clusters measure few pairs by design.\",\"fieldConfig\":{\"defaults\":{\"custom\":{\"lineWidth\":2},\"max\":1,\"min\":0,\"unit\":\"percentunit\"},\"overrides\":[]},\"gridPos\":{\"h\":8,\"w\":12,\"x\":12,\"y\":52},\"id\":21,\"options\":{\"legend\":{\"calcs\":[],\"displayMode\":\"list\",\"placement\":\"bottom\",\"showLegend\":true},\"tooltip\":{\"mode\":\"single\",\"sort\":\"asc\"}},\"repeatDirection\":\"h\",\"targets\":[{\"expr\":\"max(fgpga_latency_nodes_heard_ratio)\",\"instant\":false,\"legendFormat\":\"nodes heard\",\"range\":true,\"refId\":\"A\"},{\"expr\":\"max(fgpga_latency_coverage_ratio)\",\"instant\":false,\"legendFormat\":\"pairs measured\",\"range\":true,\"refId\":\"B\"}],\"title\":\"Probe coverage\",\"transparent\":false,\"type\":\"timeseries\"}],\"refresh\":\"30s\",\"schemaVersion\":41,\"tags\":[\"kubernetes\",\"placement\"],\"templating\":{\"list\":[{\"allowCustomValue\":true,\"auto\":false,\"auto_count\":30,\"auto_min\":\"10s\",\"includeAll\":false,\"label\":\"Data source\",\"multi\":false,\"name\":\"datasource\",\"query\":\"prometheus\",\"skipUrlSync\":false,\"type\":\"datasource\"},{\"allValue\":\".+\",\"allowCustomValue\":true,\"auto\":false,\"auto_count\":30,\"auto_min\":\"10s\",\"current\":{\"selected\":true,\"text\":\"All\",\"value\":\"$__all\"},\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"includeAll\":true,\"label\":\"Namespace\",\"multi\":true,\"name\":\"namespace\",\"query\":\"label_values(fgpga_graph_ready, namespace)\",\"refresh\":2,\"skipUrlSync\":false,\"type\":\"query\"},{\"allValue\":\".+\",\"allowCustomValue\":true,\"auto\":false,\"auto_count\":30,\"auto_min\":\"10s\",\"current\":{\"selected\":true,\"text\":\"All\",\"value\":\"$__all\"},\"datasource\":{\"type\":\"prometheus\",\"uid\":\"${datasource}\"},\"includeAll\":true,\"label\":\"Graph\",\"multi\":true,\"name\":\"graph\",\"query\":\"label_values(fgpga_graph_ready{namespace=~\\\"$namespace\\\"}, graph)\",\"refresh\":2,\"skipUrlSync\":false,\"type\":\"query\"}]},\"time\":{\"from\":\"now-1h\",\"to\":\"now\"},\"timezone\":\"browser\",\"title\":\"fgpga\",\"uid\":\"fgpga\"}"

---
# Source: fgpga/templates/crd.yaml
# Generated from fgpga_operator.api by `make generate`. Do not edit.
apiVersion: apiextensions.k8s.io/v1
kind: CustomResourceDefinition
metadata:
  name: componentgraphs.fgpga.dev
  annotations:
    helm.sh/resource-policy: keep
spec:
  group: fgpga.dev
  scope: Namespaced
  names:
    kind: ComponentGraph
    listKind: ComponentGraphList
    plural: componentgraphs
    singular: componentgraph
    shortNames:
    - cg
  versions:
  - name: v1alpha1
    served: true
    storage: true
    subresources:
      status: {}
    additionalPrinterColumns:
    - name: Mode
      type: string
      jsonPath: .spec.mode
      priority: 0
    - name: Current
      type: number
      jsonPath: .status.currentCost
      priority: 0
    - name: Planned
      type: number
      jsonPath: .status.plannedCost
      priority: 0
    - name: Saving%
      type: number
      jsonPath: .status.savingPercent
      priority: 0
    - name: Moves
      type: integer
      jsonPath: .status.movesLeft
      priority: 0
    - name: Ready
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].status
      priority: 0
    - name: Reason
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].reason
      priority: 0
    - name: Age
      type: date
      jsonPath: .metadata.creationTimestamp
      priority: 0
    - name: Message
      type: string
      jsonPath: .status.conditions[?(@.type=="Ready")].message
      priority: 1
    schema:
      openAPIV3Schema:
        type: object
        description: An application's components and the traffic between them.
        required:
        - spec
        properties:
          apiVersion:
            type: string
          kind:
            type: string
          metadata:
            type: object
          spec:
            properties:
              mode:
                default: Pods
                description: Pods steers each new pod to its planned node and moves running pods safely.
                  Workloads writes preferred node affinity into pod templates, one rollout at a time.
                  Recommend only reports.
                enum:
                - Recommend
                - Workloads
                - Pods
                type: string
              paused:
                default: false
                description: Starts no move and steers no pod. Moves under way are finished, and status
                  stays current.
                type: boolean
              objective:
                default: Latency
                description: Latency minimises weight times round trip in milliseconds. CrossZoneTraffic
                  minimises the weight that crosses a zone, and latency breaks ties.
                enum:
                - Latency
                - CrossZoneTraffic
                type: string
              trafficUnit:
                enum:
                - Requests
                - Bytes
                type: string
                description: What a flow's weight counts, per second. Defaults to Requests, or to Bytes
                  for a trafficSource that has nothing else.
              crossZonePrice:
                default: 0.02
                description: The price of one GB that crosses a zone, both sides together, for the bill
                  in status.
                maximum: 1000000.0
                minimum: 0
                type: number
              components:
                description: Settings for components. A name that is only in flows is the Deployment of
                  that name.
                items:
                  properties:
                    name:
                      description: The name that flows use.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      type: string
                    workload:
                      properties:
                        kind:
                          default: Deployment
                          description: Deployment, StatefulSet or Rollout (Argo's), whose pods can move.
                            The pods of any other owner, such as a DaemonSet, stay and attract their peers.
                          maxLength: 63
                          pattern: ^[A-Za-z][A-Za-z0-9]{0,62}$
                          type: string
                        name:
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                          description: The workload's name. Defaults to the component's.
                        namespace:
                          maxLength: 253
                          pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                          type: string
                          description: Defaults to the graph's. A workload in another namespace attracts
                            others, but moves only if that namespace lists the graph's in its annotation
                            fgpga.dev/allow-graphs-from.
                      type: object
                      description: The workload that runs it. Defaults to the Deployment of the same name.
                    movable:
                      default: true
                      description: Set to false to leave its pods where they are. They still attract their
                        peers.
                      type: boolean
                    maxPerNode:
                      maximum: 1000000
                      minimum: 1
                      type: integer
                      description: The most replicas to plan on one node.
                    maxPerZone:
                      maximum: 1000000
                      minimum: 1
                      type: integer
                      description: The most replicas to plan in one zone.
                    routing:
                      const: Keep
                      type: string
                      description: Keep leaves its Services as they are, in a graph that plans routing.
                    maxReplicaLoad:
                      maximum: 100000
                      minimum: 100
                      type: number
                      description: Takes the place of routing.maxReplicaLoad for this component.
                  required:
                  - name
                  type: object
                maxItems: 10000
                type: array
                x-kubernetes-list-map-keys:
                - name
                x-kubernetes-list-type: map
              flows:
                description: Who calls whom, and how much. A flow here takes the place of its measured
                  one.
                items:
                  properties:
                    from:
                      description: The calling component.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      type: string
                    to:
                      description: The component that is called.
                      maxLength: 253
                      pattern: ^[a-z0-9]([-a-z0-9]*[a-z0-9])?(\.[a-z0-9]([-a-z0-9]*[a-z0-9])?)*$
                      type: string
                    weight:
                      description: Traffic per second, in trafficUnit. Flows between the same two components
                        add up.
                      maximum: 1000000000000000.0
                      minimum: 0
                      type: number
                    guessed:
                      type: boolean
                      description: The weight only says that the call exists, so a measured one takes
                        its place.
                  required:
                  - from
                  - to
                  - weight
                  type: object
                maxItems: 50000
                type: array
              trafficSource:
                properties:
                  preset:
                    enum:
                    - Istio
                    - Linkerd
                    - Hubble
                    - Beyla
                    - Caretta
                    - ServiceGraph
                    - Conntrack
                    type: string
                    description: Whose series to read from the installer's Prometheus. Beyla also reads
                      OBI's. Conntrack needs no Prometheus, but the chart's conntrack.enabled.
                  query:
                    maxLength: 4096
                    minLength: 1
                    type: string
                    description: PromQL for traffic per second, if the installer allows it. $namespace
                      and $window are filled in.
                  labels:
                    properties:
                      from:
                        default: from
                        description: The label that names the calling workload, Service or pod.
                        maxLength: 128
                        pattern: ^[a-zA-Z_][a-zA-Z0-9_]*$
                        type: string
                      to:
                        default: to
                        description: The label that names the one that is called.
                        maxLength: 128
                        pattern: ^[a-zA-Z_][a-zA-Z0-9_]*$
                        type: string
                      fromNamespace:
                        default: from_namespace
                        description: The label of the caller's namespace. Without it, the graph's is assumed.
                        maxLength: 128
                        pattern: ^[a-zA-Z_][a-zA-Z0-9_]*$
                        type: string
                      toNamespace:
                        default: to_namespace
                        description: The label of the callee's namespace.
                        maxLength: 128
                        pattern: ^[a-zA-Z_][a-zA-Z0-9_]*$
                        type: string
                    type: object
                    description: Which of the query's labels name the two ends.
                  window:
                    default: 30m
                    description: The time to average over, from 1s to 168h. At least eight scrapes, or
                      30s for Conntrack.
                    maxLength: 32
                    pattern: ^(0|([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+)$
                    type: string
                    x-kubernetes-validations:
                    - message: must be from 1s to 168h
                      rule: duration(self) >= duration('1s') && duration(self) <= duration('168h')
                  scope:
                    default: Namespace
                    description: Namespace makes a component of every measured workload in the graph's
                      namespace. With Listed, those that the spec does not name only attract the others.
                    enum:
                    - Namespace
                    - Listed
                    type: string
                type: object
                x-kubernetes-validations:
                - message: needs either preset or query
                  rule: has(self.preset) != has(self.query)
                description: Measures the flows, with the traffic agents or with Prometheus.
              spread:
                default: Zones
                description: Zones plans at most half of a component's replicas, rounded up, in any zone
                  and on any node, as far as its allowed nodes permit. Nodes is that rule for nodes alone.
                  Even also plans no more than replicas divided by zones, rounded up, in any zone.
                enum:
                - Even
                - Zones
                - Nodes
                - None
                type: string
              softRules:
                default: Keep
                description: Keep leaves no preferred affinity or anti-affinity, ScheduleAnyway constraint
                  or PreferNoSchedule taint less satisfied than it is.
                enum:
                - Keep
                - Ignore
                type: string
              routing:
                properties:
                  closest:
                    enum:
                    - Node
                    - Zone
                    type: string
                    description: How close calls may be kept. Defaults to the closest that the cluster
                      honours.
                  maxReplicaLoad:
                    default: 125
                    description: The most calls that one replica may get, in per cent of an even share.
                    maximum: 100000
                    minimum: 100
                    type: number
                type: object
                description: If present, the plan also chooses each called Service's trafficDistribution,
                  and modes Pods and Workloads write it.
              nodeSelector:
                additionalProperties:
                  type: string
                description: Plan only onto nodes with these labels.
                maxProperties: 64
                type: object
              maxNodeUtilization:
                default: 90
                description: Plans fill a node to at most this per cent of allocatable. It never forces
                  a move.
                maximum: 100
                minimum: 1
                type: number
              defaultRequests:
                properties:
                  cpu:
                    default: 100m
                    description: Assumed for a pod that requests no CPU.
                    maxLength: 32
                    minimum: 1
                    pattern: ^([0-9]*[1-9][0-9]*(\.[0-9]*)?|0*\.[0-9]*[1-9][0-9]*)([KMGT]i|[mkMGT]|[eE][0-9])?$
                    x-kubernetes-int-or-string: true
                  memory:
                    default: 128Mi
                    description: Assumed for a pod that requests no memory.
                    maxLength: 32
                    minimum: 1
                    pattern: ^([0-9]*[1-9][0-9]*(\.[0-9]*)?|0*\.[0-9]*[1-9][0-9]*)([KMGT]i|[mkMGT]|[eE][0-9])?$
                    x-kubernetes-int-or-string: true
                type: object
                description: The size of pods without requests, which would otherwise all fit on one node.
              disruption:
                properties:
                  minImprovement:
                    default: 10
                    description: Pods move only for a saving above this per cent of the current cost.
                    maximum: 100
                    minimum: 0
                    type: number
                  maxMoves:
                    default: 20
                    description: The most pods that one plan sends to another node.
                    maximum: 1000000
                    minimum: 0
                    type: integer
                  maxConcurrent:
                    default: 1
                    description: The most moves under way at once, each of another workload. One whose
                      replacement has stalled does not count. Workloads mode never runs more than one
                      rollout.
                    maximum: 1000000
                    minimum: 1
                    type: integer
                  cooldown:
                    default: 10m
                    description: The pause between one plan's last move and the next plan. Editing the
                      spec skips it.
                    maxLength: 32
                    pattern: ^(0|([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+)$
                    type: string
                  drain:
                    default: 5s
                    description: How long an old pod is out of its Services before it is evicted, so that
                      every node's proxy can catch up. At most 5m. With 0s it is evicted at once.
                    maxLength: 32
                    pattern: ^(0|([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+)$
                    type: string
                    x-kubernetes-validations:
                    - message: must be from 0s to 5m
                      rule: duration(self) >= duration('0s') && duration(self) <= duration('5m')
                  emptyDir:
                    default: Keep
                    description: Keep never moves a pod with an emptyDir on disk. Discard moves it, and
                      what it held is lost. A well-known data store still stays.
                    enum:
                    - Keep
                    - Discard
                    type: string
                  windows:
                    description: Maintenance windows. If there are any, moves start only inside one.
                    items:
                      properties:
                        days:
                          description: The days on which it opens. Defaults to every day.
                          items:
                            enum:
                            - Mon
                            - Tue
                            - Wed
                            - Thu
                            - Fri
                            - Sat
                            - Sun
                            type: string
                          maxItems: 7
                          type: array
                        start:
                          description: When it opens, such as 22:30.
                          maxLength: 5
                          pattern: ^([01]?[0-9]|2[0-3]):[0-5][0-9]$
                          type: string
                        duration:
                          description: How long it stays open.
                          maxLength: 32
                          pattern: ^(0|([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+)$
                          type: string
                        timeZone:
                          default: UTC
                          description: An IANA time zone, such as Europe/Berlin.
                          maxLength: 64
                          type: string
                      required:
                      - start
                      - duration
                      type: object
                    maxItems: 32
                    type: array
                type: object
                description: Limits on moving pods.
              solver:
                properties:
                  algorithm:
                    default: tuned
                    description: 'The search: tuned, the paper''s genetic algorithm, or its annealing
                      baseline.'
                    enum:
                    - tuned
                    - paper
                    - annealing
                    type: string
                  timeLimit:
                    default: 5s
                    description: The longest that one search runs, from 1ms to 10m.
                    maxLength: 32
                    pattern: ^(0|([0-9]{1,6}(\.[0-9]{1,6})?(ms|s|m|h))+)$
                    type: string
                    x-kubernetes-validations:
                    - message: must be from 1ms to 10m
                      rule: duration(self) >= duration('1ms') && duration(self) <= duration('10m')
                  seed:
                    default: 0
                    description: Seeds the search's random numbers.
                    maximum: 2147483647
                    minimum: 0
                    type: integer
                type: object
                description: How the plan is searched for.
            type: object
            x-kubernetes-validations:
            - message: needs flows or trafficSource
              rule: has(self.flows) || has(self.trafficSource)
            - message: 'trafficUnit: Hubble and ServiceGraph have only Requests, Beyla, Caretta and Conntrack
                Bytes'
              rule: '!has(self.trafficUnit) || !has(self.trafficSource) || !has(self.trafficSource.preset)
                || !(self.trafficSource.preset in (self.trafficUnit == ''Bytes'' ? [''Hubble'', ''ServiceGraph'']
                : [''Beyla'', ''Caretta'', ''Conntrack'']))'
            description: The traffic, and the rules for placing its ends.
          status:
            properties:
              observedGeneration:
                type: integer
                description: The generation of the spec that this status describes.
              currentCost:
                type: number
                description: The cost where the pods really are. Absent while a component has no pod on
                  a node.
              plannedCost:
                type: number
                description: The cost of the planned placement.
              savingPercent:
                type: number
                description: How far the planned cost is below the current one.
              movesLeft:
                type: integer
                description: How many pods are not on a planned node.
              latencyCoveragePercent:
                type: number
                description: The share of pairs of ready nodes whose round trip was measured.
              placement:
                additionalProperties:
                  additionalProperties:
                    type: integer
                  type: object
                type: object
                description: 'The plan: for each component, its replicas on each node.'
                x-kubernetes-map-type: atomic
              routing:
                additionalProperties:
                  type: string
                type: object
                description: 'The plan: how close each component''s Services keep calls. Without spec.routing,
                  those that are not Any, as they are.'
                x-kubernetes-map-type: atomic
              busiestReplica:
                type: number
                description: The highest load of any replica under the plan, as a multiple of an even
                  share.
              routingDetails:
                additionalProperties:
                  properties:
                    current:
                      description: 'Its routing now: Any, PreferSameZone, PreferSameNode or Auto.'
                      type: string
                    busiestReplica:
                      description: The load on its busiest replica under the plan, as a multiple of an
                        even share.
                      type: number
                    whyNotCloser:
                      type: string
                      description: What keeps the plan from a closer routing.
                  required:
                  - current
                  - busiestReplica
                  type: object
                type: object
                description: For the 200 most called components that have a Service.
                x-kubernetes-map-type: atomic
              oneMoreReplica:
                items:
                  properties:
                    component:
                      description: A component whose calls could stay closer with one more replica.
                      type: string
                    zone:
                      description: Where that replica would run.
                      type: string
                    savingPercent:
                      description: How far the planned cost would fall.
                      type: number
                  required:
                  - component
                  - zone
                  - savingPercent
                  type: object
                type: array
                description: Where one more replica would unlock a large saving.
              forgoneSavings:
                items:
                  properties:
                    setting:
                      description: The one change that would release it.
                      type: string
                    plannedCost:
                      description: What a plan would then cost, by a quick search.
                      type: number
                  required:
                  - setting
                  - plannedCost
                  type: object
                type: array
                description: Large savings that pins, soft rules or the spread rule out, the largest first.
              planBasis:
                type: string
                description: Identifies the parts of the spec that the plan was made for.
              pinned:
                additionalProperties:
                  type: string
                type: object
                description: The components that are left where they are, and for the first 200, why.
                x-kubernetes-map-type: atomic
              requestsAtRisk:
                additionalProperties:
                  type: string
                type: object
                description: The components whose planned moves may fail requests, and for the first 200,
                  why.
                x-kubernetes-map-type: atomic
              monthlyCrossZoneBill:
                properties:
                  current:
                    type: number
                    description: Where the pods are.
                  planned:
                    description: Under the plan.
                    type: number
                required:
                - planned
                type: object
                description: What traffic between zones costs in 730 hours at crossZonePrice, if the unit
                  is Bytes.
              preferSameZone:
                items:
                  properties:
                    component:
                      description: A component whose Service spreads calls over zones.
                      type: string
                    saving:
                      description: The traffic per second that would no longer cross a zone.
                      type: number
                    monthlySaving:
                      type: number
                      description: What that is worth, if the unit is Bytes.
                    busiestReplica:
                      description: The load on its busiest replica, as a multiple of an even share.
                      type: number
                  required:
                  - component
                  - saving
                  - busiestReplica
                  type: object
                type: array
                description: 'What trafficDistribution: PreferSameZone would do for the planned placement,
                  in a graph without spec.routing.'
              traffic:
                properties:
                  basis:
                    description: Identifies the source and unit that it was measured with.
                    type: string
                  state:
                    description: The reason of the condition TrafficCurrent.
                    type: string
                  message:
                    type: string
                    description: What is wrong, or why the flows are not the latest reading's.
                  since:
                    description: When the state began.
                    format: date-time
                    type: string
                  adoptedAt:
                    format: date-time
                    type: string
                    description: When the flows were last replaced. Readings that differ little leave
                      them as they are.
                  peak:
                    description: The recent peak of all traffic at that time, against which a lull is
                      told.
                    type: number
                  workloads:
                    description: The ends of the flows.
                    items:
                      properties:
                        kind:
                          description: The workload's kind.
                          type: string
                        namespace:
                          description: Its namespace.
                          type: string
                        name:
                          description: Its name.
                          type: string
                      required:
                      - kind
                      - namespace
                      - name
                      type: object
                    type: array
                  flows:
                    description: The last good traffic.
                    items:
                      properties:
                        from:
                          description: The caller's position in workloads.
                          minimum: 0
                          type: integer
                        to:
                          description: The callee's position in workloads.
                          minimum: 0
                          type: integer
                        weight:
                          description: Traffic per second.
                          minimum: 0
                          type: number
                      required:
                      - from
                      - to
                      - weight
                      type: object
                    type: array
                  unmatched:
                    description: The busiest names in the source that match no workload.
                    items:
                      type: string
                    type: array
                  unmatchedPercent:
                    type: integer
                    description: Roughly how much of the traffic within the cluster has an end that matches
                      no workload.
                required:
                - basis
                - state
                - since
                type: object
                description: What the trafficSource has measured.
              result:
                properties:
                  now:
                    properties:
                      crossNodePercent:
                        description: The share of the bytes that leave their node.
                        type: number
                      crossZonePercent:
                        description: The share that leave their zone.
                        type: number
                      at:
                        description: When it was taken. Later ones that differ little leave it as it is.
                        format: date-time
                        type: string
                      bytesPerSecond:
                        description: All traffic between the graph's workloads, and with their peers.
                        type: number
                      marginPercent:
                        description: How many points chance may have added to a share, or taken from it.
                        type: number
                      busiestReplica:
                        type: number
                        description: The most bytes that any replica answered, as a multiple of an even
                          share.
                      monthlyCrossZoneBill:
                        description: What the bytes between zones cost in 730 hours at crossZonePrice.
                        type: number
                    required: &id001
                    - crossNodePercent
                    - crossZonePercent
                    - at
                    - bytesPerSecond
                    type: object
                    description: The latest measurement.
                  before:
                    properties:
                      crossNodePercent:
                        description: The share of the bytes that leave their node.
                        type: number
                      crossZonePercent:
                        description: The share that leave their zone.
                        type: number
                      at:
                        description: When it was taken. Later ones that differ little leave it as it is.
                        format: date-time
                        type: string
                      bytesPerSecond:
                        description: All traffic between the graph's workloads, and with their peers.
                        type: number
                      marginPercent:
                        description: How many points chance may have added to a share, or taken from it.
                        type: number
                      busiestReplica:
                        type: number
                        description: The most bytes that any replica answered, as a multiple of an even
                          share.
                      monthlyCrossZoneBill:
                        description: What the bytes between zones cost in 730 hours at crossZonePrice.
                        type: number
                    required: *id001
                    type: object
                    description: The last one before the graph first moved a pod or routed a Service.
                  monthlySaving:
                    type: number
                    description: How much more the present traffic would cost if it crossed zones as it
                      did before.
                  expected:
                    properties:
                      crossNodePercent:
                        description: The share of the bytes that leave their node.
                        type: number
                      crossZonePercent:
                        description: The share that leave their zone.
                        type: number
                    required: &id002
                    - crossNodePercent
                    - crossZonePercent
                    type: object
                    description: What fgpga's model predicts for the present pods and routing.
                  planned:
                    properties:
                      crossNodePercent:
                        description: The share of the bytes that leave their node.
                        type: number
                      crossZonePercent:
                        description: The share that leave their zone.
                        type: number
                    required: *id002
                    type: object
                    description: What it predicts for the plan.
                  disagreesSince:
                    format: date-time
                    type: string
                    description: Since when the measured shares have been far from the expected ones.
                  busiestReplicas:
                    additionalProperties:
                      type: number
                    description: 'For the 200 most uneven components: a replica''s most bytes, in even
                      shares.'
                    type: object
                    x-kubernetes-map-type: atomic
                  arrangement:
                    description: Identifies the pods and routing that were measured. Empty if they changed
                      meanwhile.
                    type: string
                  outsideCallers:
                    additionalProperties:
                      format: date-time
                      type: string
                    description: The components that are called from outside the graph, and until when
                      that keeps their Services from being routed.
                    type: object
                    x-kubernetes-map-type: atomic
                  overloads:
                    additionalProperties:
                      properties:
                        closest:
                          description: The closest routing that the component may have meanwhile.
                          type: string
                        load:
                          description: What a replica was sure to have, as a multiple of an even share.
                          type: number
                        until:
                          description: When closer routing may be tried again.
                          format: date-time
                          type: string
                        times:
                          description: How often this has happened in close succession. Each doubles the
                            wait.
                          minimum: 1
                          type: integer
                      required:
                      - closest
                      - load
                      - until
                      type: object
                    description: The components whose routing really overloaded a replica.
                    type: object
                    x-kubernetes-map-type: atomic
                required:
                - now
                type: object
                description: What really crosses nodes and zones, with the preset Conntrack.
              progress:
                properties:
                  generation:
                    description: The generation of the spec whose plan was last acted on.
                    type: integer
                  active:
                    description: Whether the plan is being carried out.
                    type: boolean
                  unfinished:
                    description: Moves were begun and have not come to rest, so a plan that takes over
                      needs no cooldown.
                    type: boolean
                  attempts:
                    additionalProperties:
                      type: integer
                    description: Rollouts or moves so far of components that are not known to have reached
                      the plan.
                    type: object
                  lastRollout:
                    properties:
                      kind:
                        description: The workload's kind.
                        type: string
                      name:
                        description: The workload's name.
                        type: string
                      namespace:
                        description: The workload's namespace.
                        type: string
                      component:
                        type: string
                        description: The component being moved. Absent when affinity is being removed.
                      fromGeneration:
                        description: The workload's generation before the patch, which shows whether the
                          patch arrived.
                        type: integer
                      startedAt:
                        description: When the patch was made.
                        format: date-time
                        type: string
                    required:
                    - kind
                    - name
                    - namespace
                    - fromGeneration
                    - startedAt
                    type: object
                    description: The latest rollout that the operator started.
                  patched:
                    description: Components whose template was seen with the graph's affinity, so that
                      a revert shows.
                    items:
                      type: string
                    type: array
                  moves:
                    description: The moves under way.
                    items:
                      properties:
                        component:
                          description: The component whose pod moves.
                          type: string
                        kind:
                          description: Its workload's kind.
                          type: string
                        namespace:
                          description: Its workload's namespace.
                          type: string
                        workload:
                          description: Its workload's name.
                          type: string
                        pod:
                          description: The pod that is being replaced.
                          type: string
                        uid:
                          description: That pod's UID.
                          type: string
                        source:
                          description: The node that it leaves.
                          type: string
                        target:
                          description: The node that its replacement should land on.
                          type: string
                        purpose:
                          description: Why, for the event.
                          type: string
                        surge:
                          description: Whether the replacement starts before the pod is evicted.
                          type: boolean
                        fromGeneration:
                          description: The workload's generation at the start, which shows whether it
                            was edited meanwhile.
                          type: integer
                        onTargetBefore:
                          description: The workload's pods on the target at the start.
                          type: integer
                        ungatedBefore:
                          description: Its other pods at the start that had not passed the gate.
                          type: integer
                        startedAt:
                          description: When the move began.
                          format: date-time
                          type: string
                      required:
                      - component
                      - kind
                      - namespace
                      - workload
                      - pod
                      - uid
                      - source
                      - target
                      - surge
                      - fromGeneration
                      - onTargetBefore
                      - ungatedBefore
                      - startedAt
                      type: object
                    type: array
                  lastMoveAt:
                    format: date-time
                    type: string
                    description: When the latest move or rollout began.
                  failures:
                    additionalProperties:
                      properties:
                        count:
                          description: Failures in a row.
                          type: integer
                        cause:
                          description: What went wrong the last time.
                          type: string
                        at:
                          description: When that was.
                          format: date-time
                          type: string
                        retryAt:
                          description: No move is tried before this.
                          format: date-time
                          type: string
                      required: &id003
                      - count
                      - cause
                      - at
                      - retryAt
                      type: object
                    description: Components whose last move failed.
                    type: object
                  ungated:
                    properties:
                      count:
                        description: Failures in a row.
                        type: integer
                      cause:
                        description: What went wrong the last time.
                        type: string
                      at:
                        description: When that was.
                        format: date-time
                        type: string
                      retryAt:
                        description: No move is tried before this.
                        format: date-time
                        type: string
                    required: *id003
                    type: object
                    description: Set when a replacement did not pass the gate, which stops all of the
                      graph's moves.
                type: object
                description: How far the plan has been carried out. A restarted operator resumes from
                  it.
              routingProgress:
                properties:
                  wanted:
                    additionalProperties:
                      type: string
                    description: The closest routing that each component is to have now. It is less than
                      planned around moves, and is written only as far as the ready replicas can take
                      it.
                    type: object
                    x-kubernetes-map-type: atomic
                  written:
                    additionalProperties:
                      properties:
                        uid:
                          description: The Service's UID.
                          type: string
                        generation:
                          description: The generation of the spec under which it was last seen with a
                            routing of ours.
                          type: integer
                      required:
                      - uid
                      - generation
                      type: object
                    description: The Services, as namespace/name, that were given a routing, so that a
                      revert shows.
                    type: object
                    x-kubernetes-map-type: atomic
                  loosenedAt:
                    format: date-time
                    type: string
                    description: When a routing was last made less local.
                  overloadedAt:
                    format: date-time
                    type: string
                    description: When that was last done because a replica was overloaded.
                  overloads:
                    description: How often that has happened in close succession. Each doubles the wait
                      for calm.
                    type: integer
                  overloadedGeneration:
                    description: The generation of the spec then. Editing the spec ends the wait.
                    type: integer
                  refusal:
                    type: string
                    description: Why the last write to a Service failed.
                type: object
                description: How far the routing has been written.
              conditions:
                description: Ready (nothing is left to do for this generation), Planned, Applied and,
                  with a trafficSource, TrafficCurrent. AsExpected compares result.now with result.expected.
                items:
                  properties:
                    type:
                      description: Ready, Planned, Applied, TrafficCurrent or AsExpected.
                      type: string
                    status:
                      description: Whether the condition holds.
                      enum:
                      - 'True'
                      - 'False'
                      - Unknown
                      type: string
                    reason:
                      description: Why, in one word for programs.
                      type: string
                    message:
                      description: Why, in a sentence.
                      type: string
                    observedGeneration:
                      type: integer
                      description: The generation of the spec that this describes.
                    lastTransitionTime:
                      description: When the status last changed.
                      format: date-time
                      type: string
                  required:
                  - type
                  - status
                  - reason
                  - message
                  - lastTransitionTime
                  type: object
                type: array
                x-kubernetes-list-map-keys:
                - type
                x-kubernetes-list-type: map
            type: object
            description: The plan, and how far the pods are from it.

---
# Source: fgpga/templates/operator-rbac.yaml
# Room on a node depends on every namespace's pods, so reading is always cluster-wide.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: fgpga-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
rules:
  - apiGroups: [fgpga.dev]
    resources: [componentgraphs]
    verbs: [list, watch]
  # Replicas, templates and the state of rollouts.
  - apiGroups: [apps]
    resources: [deployments, statefulsets]
    verbs: [list, watch]
  - apiGroups: [argoproj.io]
    resources: [rollouts]
    verbs: [list, watch]
  # Which labels a pod must keep when it leaves its Services.
  - apiGroups: [networking.k8s.io]
    resources: [networkpolicies]
    verbs: [list, watch]
  # A mesh's own routing, which is priced and left alone.
  - apiGroups: [networking.istio.io]
    resources: [destinationrules]
    verbs: [list, watch]
  # Capacity, labels and taints. A move's target is read afresh.
  - apiGroups: [""]
    resources: [nodes]
    verbs: [get, list, watch]
  # Where pods run and what they request; grants between namespaces; routing; where volumes are.
  - apiGroups: [""]
    resources: [pods, namespaces, services, persistentvolumeclaims, persistentvolumes]
    verbs: [list, watch]
  # The size of pods that do not exist yet.
  - apiGroups: [""]
    resources: [limitranges]
    verbs: [list, watch]
  - apiGroups: [node.k8s.io]
    resources: [runtimeclasses]
    verbs: [list, watch]
  # What may be evicted.
  - apiGroups: [policy]
    resources: [poddisruptionbudgets]
    verbs: [list, watch]
  # Pods that use more than they request.
  - apiGroups: [metrics.k8s.io]
    resources: [pods]
    verbs: [list]
  # See that its own webhook is registered, and give it the certificate to trust.
  - apiGroups: [admissionregistration.k8s.io]
    resources: [mutatingwebhookconfigurations]
    resourceNames: [fgpga-webhook]
    verbs: [get, patch]

---
# Source: fgpga/templates/operator-rbac.yaml
# Bound only in watchNamespaces, if there are any.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: fgpga-writer
  labels:
    app.kubernetes.io/component: writer
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
rules:
  # The finalizer, and status.
  - apiGroups: [fgpga.dev]
    resources: [componentgraphs, componentgraphs/status]
    verbs: [patch]
  # Mode Workloads writes node affinity into pod templates.
  - apiGroups: [apps]
    resources: [deployments, statefulsets]
    verbs: [get, patch]
  # Tell what was moved, and why.
  - apiGroups: [""]
    resources: [events]
    verbs: [create]
  # Write trafficDistribution. An admission policy refuses any other change.
  - apiGroups: [""]
    resources: [services]
    verbs: [patch]
  # Lift gates, orphan and drain a pod for its move, and set deletion costs.
  - apiGroups: [""]
    resources: [pods]
    verbs: [get, patch]
  # OpenShift demands this of whoever edits a pod's owners. An admission policy refuses its use.
  - apiGroups: [""]
    resources: [pods]
    verbs: [delete]
  # Nominate a pod for its node.
  - apiGroups: [""]
    resources: [pods/status]
    verbs: [patch]
  # See that an old pod has left its Services.
  - apiGroups: [discovery.k8s.io]
    resources: [endpointslices]
    verbs: [list]
  # Learn why a replacement does not start.
  - apiGroups: [""]
    resources: [events]
    verbs: [list]
  # The only way in which it removes a pod.
  - apiGroups: [""]
    resources: [pods/eviction]
    verbs: [create]

---
# Source: fgpga/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: fgpga-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: fgpga-operator}
subjects: [{"kind":"ServiceAccount","name":"fgpga-operator","namespace":"fgpga-system"}]

---
# Source: fgpga/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: fgpga-writer
  labels:
    app.kubernetes.io/component: writer
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: fgpga-writer}
subjects: [{"kind":"ServiceAccount","name":"fgpga-operator","namespace":"fgpga-system"}]

---
# Source: fgpga/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: fgpga-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"
rules:
  # Elect a leader. The right to create cannot be limited by name.
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    verbs: [create]
  - apiGroups: [coordination.k8s.io]
    resources: [leases]
    resourceNames: [fgpga]
    verbs: [get, patch]
  # Keep the measured round trips.
  - apiGroups: [""]
    resources: [configmaps]
    resourceNames: [fgpga-latency]
    verbs: [get, patch]
  # The webhook's certificate, and no other Secret.
  - apiGroups: [""]
    resources: [secrets]
    resourceNames: [fgpga-webhook]
    verbs: [get, patch]

---
# Source: fgpga/templates/probe.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  name: fgpga-probe
  labels:
    app.kubernetes.io/component: probe
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"
rules:
  # Find the other agents, and the Services in front of them.
  - apiGroups: [""]
    resources: [pods, services]
    verbs: [list]

---
# Source: fgpga/templates/operator-rbac.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: fgpga-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"
roleRef: {apiGroup: rbac.authorization.k8s.io, kind: Role, name: fgpga-operator}
subjects: [{"kind":"ServiceAccount","name":"fgpga-operator","namespace":"fgpga-system"}]

---
# Source: fgpga/templates/probe.yaml
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  name: fgpga-probe
  labels:
    app.kubernetes.io/component: probe
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: fgpga-probe
subjects:
  - kind: ServiceAccount
    name: fgpga-probe
    namespace: "fgpga-system"

---
# Source: fgpga/templates/operator.yaml
apiVersion: v1
kind: Service
metadata:
  name: fgpga-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"
  annotations:
    prometheus.io/scrape: "true"
    prometheus.io/port: "8080"
spec:
  selector:
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/instance: "fgpga"
    app.kubernetes.io/component: operator
  ports:
    - {name: metrics, port: 8080, targetPort: metrics}

---
# Source: fgpga/templates/probe.yaml
# Each agent calls it, to see whether its node's proxy honours trafficDistribution.
apiVersion: v1
kind: Service
metadata:
  name: fgpga-probe-zone
  namespace: "fgpga-system"
  labels:
    app.kubernetes.io/component: probe
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
spec:
  trafficDistribution: PreferClose
  selector:
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/instance: "fgpga"
    app.kubernetes.io/component: probe
  ports:
    - {name: metrics, port: 9797, targetPort: metrics}

---
# Source: fgpga/templates/webhook.yaml
apiVersion: v1
kind: Service
metadata:
  name: fgpga-webhook
  labels:
    app.kubernetes.io/component: webhook
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"
spec:
  selector:
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/instance: "fgpga"
    app.kubernetes.io/component: operator
  ports:
    - {name: https, port: 443, targetPort: webhook}

---
# Source: fgpga/templates/probe.yaml
apiVersion: apps/v1
kind: DaemonSet
metadata:
  name: fgpga-probe
  labels:
    app.kubernetes.io/component: probe
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"
spec:
  updateStrategy: {rollingUpdate: {maxUnavailable: 10%}}
  selector:
    matchLabels:
      app.kubernetes.io/name: fgpga
      app.kubernetes.io/instance: "fgpga"
      app.kubernetes.io/component: probe
  template:
    metadata:
      labels:
        app.kubernetes.io/component: probe
        app.kubernetes.io/instance: fgpga
        app.kubernetes.io/name: fgpga
        app.kubernetes.io/version: 0.1.0
        istio.io/dataplane-mode: none
        sidecar.istio.io/inject: "false"
      annotations:
        linkerd.io/inject: disabled
    spec:
      serviceAccountName: fgpga-probe
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      nodeSelector:
        kubernetes.io/os: linux
      tolerations:
        - operator: Exists
      containers:
        - name: probe
          image: "fgpga:0.1.0"
          imagePullPolicy: IfNotPresent
          ports:
            - {name: metrics, containerPort: 9797}
          # On a busy node, starting can take minutes.
          startupProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            failureThreshold: 450
            timeoutSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            failureThreshold: 6
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            limits:
              memory: 192Mi
            requests:
              cpu: 10m
              memory: 96Mi
          args:
            - probe
            - --probe-selector=app.kubernetes.io/name=fgpga,app.kubernetes.io/instance=fgpga,app.kubernetes.io/component=probe
            - --probe-port=9797
            - --probe-interval=10
          env:
            - name: POD_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: NODE_NAME
              valueFrom: {fieldRef: {fieldPath: spec.nodeName}}

---
# Source: fgpga/templates/operator.yaml
apiVersion: apps/v1
kind: Deployment
metadata:
  name: fgpga-operator
  labels:
    app.kubernetes.io/component: operator
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
  namespace: "fgpga-system"
spec:
  replicas: 2
  strategy: {rollingUpdate: {maxSurge: 1, maxUnavailable: 0}}
  selector:
    matchLabels:
      app.kubernetes.io/name: fgpga
      app.kubernetes.io/instance: "fgpga"
      app.kubernetes.io/component: operator
  template:
    metadata:
      labels:
        app.kubernetes.io/component: operator
        app.kubernetes.io/instance: fgpga
        app.kubernetes.io/name: fgpga
        app.kubernetes.io/version: 0.1.0
    spec:
      serviceAccountName: fgpga-operator
      securityContext:
        runAsNonRoot: true
        seccompProfile:
          type: RuntimeDefault
      nodeSelector:
        kubernetes.io/os: linux
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: fgpga
              app.kubernetes.io/instance: "fgpga"
              app.kubernetes.io/component: operator
        - topologyKey: topology.kubernetes.io/zone
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels:
              app.kubernetes.io/name: fgpga
              app.kubernetes.io/instance: "fgpga"
              app.kubernetes.io/component: operator
      containers:
        - name: operator
          image: "fgpga:0.1.0"
          imagePullPolicy: IfNotPresent
          ports:
            - {name: metrics, containerPort: 8080}
            - {name: webhook, containerPort: 8443}
          # On a busy node, starting can take minutes.
          startupProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 2
            failureThreshold: 450
            timeoutSeconds: 2
          livenessProbe:
            httpGet: {path: /healthz, port: metrics}
            failureThreshold: 6
            timeoutSeconds: 5
          readinessProbe:
            httpGet: {path: /readyz, port: metrics}
            periodSeconds: 5
            timeoutSeconds: 5
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          resources:
            limits:
              memory: 1Gi
            requests:
              cpu: 100m
              memory: 512Mi
          args:
            - operator
            - --port=8080
            - --replan-interval=60
            - --max-concurrent-moves=5
            - --webhook=fgpga-webhook
            - --webhook-port=8443
            - --probe-selector=app.kubernetes.io/name=fgpga,app.kubernetes.io/instance=fgpga,app.kubernetes.io/component=probe
            - --probe-port=9797
            - --probe-interval=10
          env:
            - name: POD_NAMESPACE
              valueFrom: {fieldRef: {fieldPath: metadata.namespace}}
            - name: POD_NAME
              valueFrom: {fieldRef: {fieldPath: metadata.name}}
          volumeMounts:
            # TLS libraries load keys only from files.
            - {name: tmp, mountPath: /tmp}
      volumes:
        - {name: tmp, emptyDir: {}}

---
# Source: fgpga/templates/webhook.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: MutatingWebhookConfiguration
metadata:
  name: fgpga-webhook
  labels:
    app.kubernetes.io/component: webhook
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
webhooks:
  - name: gate.fgpga.dev
    admissionReviewVersions: [v1]
    sideEffects: None
    # Pods are created whether or not the operator answers.
    failurePolicy: Ignore
    timeoutSeconds: 2
    rules:
      - {apiGroups: [""], apiVersions: [v1], operations: [CREATE], resources: [pods], scope: Namespaced}
      # Before each move the operator checks, by a dry run on its graph, that it is reached.
      - {apiGroups: [fgpga.dev], apiVersions: [v1alpha1], operations: [UPDATE], resources: [componentgraphs], scope: Namespaced}
    namespaceSelector:
      matchExpressions:
        - key: kubernetes.io/metadata.name
          operator: NotIn
          values: ["fgpga-system","kube-system","kube-public","kube-node-lease"]
    matchConditions:
      - name: a-workloads-pod-or-a-check
        expression: >-
          request.resource.resource == "pods"
          ? has(object.metadata.ownerReferences) &&
          object.metadata.ownerReferences.exists(o, o.kind in ["ReplicaSet", "StatefulSet"])
          : has(object.metadata.annotations) && "fgpga.dev/webhook-check" in object.metadata.annotations
    clientConfig:
      service: {name: fgpga-webhook, namespace: "fgpga-system", path: /gate, port: 443}

---
# Source: fgpga/templates/release-hook.yaml
# Before an uninstall: take the webhook away, then undo gates, unfinished moves and routing.
# After it, when no operator is left to write: the same again, and remove what the operator left.

---
# Source: fgpga/templates/admission-policy.yaml
# Narrows two rights that RBAC can only give whole.
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicy
metadata:
  name: fgpga-limits
  labels:
    app.kubernetes.io/component: limits
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
spec:
  failurePolicy: Fail
  matchConstraints:
    resourceRules:
      - {apiGroups: [""], apiVersions: [v1], operations: [UPDATE], resources: [services]}
      - {apiGroups: [""], apiVersions: [v1], operations: [DELETE], resources: [pods]}
  matchConditions:
    - name: by-fgpga
      expression: request.userInfo.username in ["system:serviceaccount:fgpga-system:fgpga-operator","system:serviceaccount:fgpga-system:fgpga-pre-delete","system:serviceaccount:fgpga-system:fgpga-post-delete"]
  variables:
    - {name: after, expression: dyn(object)}
    - {name: before, expression: dyn(oldObject)}
  validations:
    - message: fgpga removes pods only through the Eviction API
      expression: request.operation != "DELETE"
    - message: fgpga may change nothing on a Service but spec.trafficDistribution
      expression: >-
        request.operation == "DELETE" ||
        ([variables.after, variables.before].all(side, side.spec.all(field,
        field == "trafficDistribution" || variables.after.spec[?field] == variables.before.spec[?field])) &&
        ["labels", "annotations", "finalizers", "ownerReferences"].all(field,
        variables.after.metadata[?field] == variables.before.metadata[?field]))

---
# Source: fgpga/templates/admission-policy.yaml
apiVersion: admissionregistration.k8s.io/v1
kind: ValidatingAdmissionPolicyBinding
metadata:
  name: fgpga-limits
  labels:
    app.kubernetes.io/component: limits
    app.kubernetes.io/instance: fgpga
    app.kubernetes.io/name: fgpga
    app.kubernetes.io/version: 0.1.0
spec:
  policyName: fgpga-limits
  validationActions: [Deny]
