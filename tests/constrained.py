"""Seeded workloads with every kind of scheduling rule, for nine nodes in three zones."""

from tests.objects import HOSTNAME, ZONE, apart_from, beside, container, spread_evenly, workload

GPU = "example.com/gpu"
RACK = "example.com/rack"


def constrain_nodes():
    """A merge patch for each node."""
    changes = {}
    for number in range(1, 10):
        labels = {RACK: f"rack-{number % 4}", "disk": "ssd" if number % 2 else "hdd"}
        taints = [{"key": "team", "value": "data", "effect": "NoSchedule"}] * (number == 9)
        size = ({GPU: "2"} if number in (3, 7, 8) else {}) | ({"pods": "3"} if number == 6 else {})
        changes[f"node-{number}"] = {
            "metadata": {"labels": labels},
            "spec": {"taints": taints},
            "status": {"allocatable": size, "capacity": size},
        }
    return changes


def constrained_workloads(rng, count, prefix="w", peers=()):
    workloads, earlier = [], []
    for index in range(count):
        name = f"{prefix}{index}"
        cpu, key = f"{rng.choice([200, 500, 900])}m", rng.choice([HOSTNAME, HOSTNAME, ZONE, RACK])
        port = {"containerPort": 80, "hostPort": rng.choice([8080, 9090])}
        gpu = {"requests": {"cpu": cpu}, "limits": {GPU: 1}}
        rules = [
            {"nodeSelector": {"disk": "ssd"}},
            {"tolerations": [{"key": "team", "operator": "Exists"}]},
            {"containers": [container(cpu, ports=[port])]},
            {"containers": [container(resources=gpu)]},
            {"initContainers": [container("1500m", "init")]},
            apart_from(name, key),
            spread_evenly(name, key, maxSkew=rng.choice([1, 1, 2])),
            spread_evenly(name, nodeTaintsPolicy="Honor"),
            *([apart_from(rng.choice([*peers, *earlier]), key)] * 2 if peers or earlier else ()),
            *([beside(rng.choice(earlier), key)] if earlier else ()),
        ]
        pod = {}
        for rule in rng.sample(rules, rng.choice([0, 1, 1, 2])):
            pod |= rule
        workloads.append(workload(name, cpu, replicas=rng.randint(1, 4), pod=pod))
        earlier.append(name)
    return workloads


def random_flows(rng, workloads):
    names = [body["metadata"]["name"] for body in workloads]
    return [(name, rng.choice(names[:k]), rng.randint(1, 500)) for k, name in enumerate(names) if k]
