"""An application of real HTTP services (e2e/tools/shop), for tests and benchmarks on real nodes."""

import json

from e2e.application import Application, is_settled
from e2e.harness.processes import wait_until
from e2e.real.load import Load
from tests.objects import HOSTNAME, graph, service, workload

_PORT = 8080
_GATE = "test.fgpga.dev/let-in"
# Each service calls its steps one after another, and the services of a step at once.
CALLS = {"web": [["api", "cart"]], "api": [["db"]], "cart": [], "db": []}
REPLICAS = {"web": 1, "api": 2, "cart": 1, "db": 2}


class Shop(Application):
    def service(self, name, steps=(), *flags, cpu="100m", pre_stop=0, container=None, **spec):
        """A workload and its Service. `flags` go to the program, `spec` to `workload`."""
        calls = [f"-call={','.join(step)}" for step in steps]
        body = workload(name, cpu, **spec)
        fields = {"POD_NAME": "metadata.name", "NODE_NAME": "spec.nodeName"}
        main = body["spec"]["template"]["spec"]["containers"][0]
        main |= {
            "image": self.cluster.layout["images"]["shop"],
            "imagePullPolicy": "Never",
            "args": [f"-name={name}", *calls, *flags],
            "env": [
                {"name": variable, "valueFrom": {"fieldRef": {"fieldPath": path}}}
                for variable, path in fields.items()
            ],
            "readinessProbe": {
                "httpGet": {"path": "/ready", "port": _PORT},
                "periodSeconds": 1,
                # The nodes share the machine's cores, and may all be slow for a moment.
                "timeoutSeconds": 10,
            },
            **({"lifecycle": {"preStop": {"sleep": {"seconds": pre_stop}}}} if pre_stop else {}),
            **(container or {}),
        }
        return body, service(name, ports=[{"port": 80, "targetPort": _PORT}])

    def services(self, *flags, calls=CALLS, replicas=REPLICAS, **options):
        return [
            body
            for name, steps in calls.items()
            for body in self.service(name, steps, *flags, replicas=replicas.get(name, 1), **options)
        ]

    def anchors(self, *nodes):
        """For `drawn_to`: on each node, a pod that is named after it and stays there."""
        return [self.service(node, pod={"nodeSelector": {HOSTNAME: node}})[0] for node in nodes]

    def deploy_held(self, name, node):
        """A service whose new pods are not Ready until `let_in`, which keeps a move under way."""
        others = self.cluster.layout["zones"].keys() - {node}
        self.kubectl("cordon", *others)
        self.apply(*self.service(name, pod={"readinessGates": [{"conditionType": _GATE}]}))
        wait_until(lambda: self.nodes_of(name), f"{name} to be scheduled")
        self.kubectl("uncordon", *others)
        self.let_in(name)
        self.wait_for_rollouts()

    def let_in(self, name):
        change = json.dumps({"status": {"conditions": [{"type": _GATE, "status": "True"}]}})
        self.kubectl("patch", "pod", *self.pods(name), "--subresource=status", "-p", change)

    def wait_for_rollouts(self):
        def done():
            wanted = self.workloads().values()
            count = sum(each["spec"]["replicas"] for each in wanted)
            return all(map(is_settled, wanted)) and len(self.get("pods")["items"]) == count

        wait_until(done, "rollouts to finish", seconds=180, pause=0.5)

    def nodes_of(self, *names):
        placement = self.placement()
        return {node for name in names for node in placement.get(name, ())}

    def moves_under_way(self):
        return self.status().get("progress", {}).get("moves", [])

    def load(self, node, name="web", **options):
        """A client on that node, which calls the Service as a pod there would."""
        address = self.cluster.get("-n", self.namespace, "service", name)["spec"]["clusterIP"]
        return Load(self.cluster, node, address, **options)


def drawn_to(anchor, names=CALLS, kind="Deployment", mode="Pods", **spec):
    """A graph whose best placement has every pod on the anchor's node."""
    components = [{"name": name, "workload": {"kind": kind}} for name in names]
    components.append({"name": anchor, "movable": False})
    flows = [(name, anchor, 100) for name in names]
    return graph(*flows, mode=mode, components=components, spread="None", **spec)
