"""Builders of soft rules, and a plain count of how far each is from being met."""

from collections import Counter

from tests.objects import HOSTNAME, REQUIRED, ZONE, pod_term, spread_evenly

PREFERRED = "preferredDuringSchedulingIgnoredDuringExecution"
POOL = "example.com/pool"
_IS_ON_DEMAND = {"matchExpressions": [{"key": POOL, "operator": "In", "values": ["on-demand"]}]}
ON_DEMAND = {
    "affinity": {"nodeAffinity": {PREFERRED: [{"weight": 100, "preference": _IS_ON_DEMAND}]}}
}


def _preferred(kind, app, key):
    return {
        "affinity": {kind: {PREFERRED: [{"weight": 100, "podAffinityTerm": pod_term(app, key)}]}}
    }


def rather_apart(app, key=HOSTNAME):
    return _preferred("podAntiAffinity", app, key)


def near(app, key=HOSTNAME):
    return _preferred("podAffinity", app, key)


def rather_spread(app, key=ZONE):
    return spread_evenly(app, key, whenUnsatisfiable="ScheduleAnyway")


def some_rules(rng, name, names, hard=()):
    """Up to two, as fields of a pod's spec."""
    other, key = rng.choice([n for n in names if n != name]), rng.choice([HOSTNAME, ZONE])
    choices = [ON_DEMAND, rather_apart(name, key), rather_apart(other), near(other, key)]
    spec = {}
    for rule in rng.sample([*choices, rather_spread(name, key), *hard], rng.randint(0, 2)):
        spec |= {**rule, "affinity": spec.get("affinity", {}) | rule.get("affinity", {})}
    return spec


def worse_off(rules, labels, before, after):
    """`rules` has each workload's pod spec, `labels` each node's, and placements count pods."""
    was, now = (dict(_shortfalls(rules, labels, placement)) for placement in (before, after))
    return [(rule, was[rule], now[rule]) for rule in was if now[rule] > was[rule]]


def _shortfalls(rules, labels, placement):
    pods = [(name, node) for name, at in placement.items() for node in Counter(at).elements()]

    def company(k, term):
        app, key = term["labelSelector"]["matchLabels"]["app"], term["topologyKey"]
        return sum(
            j != k and name == app and labels[node][key] == labels[pods[k][1]][key]
            for j, (name, node) in enumerate(pods)
        )

    for name, spec in rules.items():
        own, affinity = (
            [k for k, pod in enumerate(pods) if pod[0] == name],
            spec.get("affinity", {}),
        )
        if "nodeAffinity" in affinity:
            yield (name, "pool"), sum(labels[pods[k][1]][POOL] != "on-demand" for k in own)
        for kind, terms in affinity.items():
            soft = (each.get("podAffinityTerm") for each in terms.get(PREFERRED, ()))
            for term in filter(None, (*soft, *terms.get(REQUIRED, ()))):
                counts = [company(k, term) for k in own]
                yield (name, kind), counts.count(0) if kind == "podAffinity" else sum(counts)
        for rule in spec.get("topologySpreadConstraints", ()):
            counts = Counter({each[rule["topologyKey"]]: 0 for each in labels.values()})
            counts.update(labels[pods[k][1]][rule["topologyKey"]] for k in own)
            yield (name, "skew"), max(counts.values()) - min(counts.values())
