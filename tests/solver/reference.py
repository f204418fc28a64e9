"""The cost and the rules of docs/solver.md in exact arithmetic, sharing no code with the solver."""

import itertools
import random
from collections import Counter
from fractions import Fraction


def link(problem, a, b):
    names = [machine["name"] for machine in problem["machines"]]
    cost = problem["linkCost"]
    if isinstance(cost, list):
        return Fraction(cost[names.index(a)][names.index(b)])
    same_zone = zones(problem)[a] == zones(problem)[b]
    return Fraction(0 if a == b else cost["sameZone" if same_zone else "crossZone"])


def zones(problem):
    return {machine["name"]: machine.get("zone", "") for machine in problem["machines"]}


def cost(problem, placement):
    zone = zones(problem)
    scopes = {"machine": lambda m: m, "zone": zone.get, "cluster": lambda m: None}
    ladder = {"node": list(scopes), "zone": ["zone", "cluster"], "any": ["cluster"]}
    total = Fraction(0)
    for component in problem["components"]:
        for machine, price in zip(zone, component.get("machineCost", ()), strict=False):
            total += Fraction(price) * placement[component["name"]].get(machine, 0)
    for flow in problem["flows"]:
        sending, receiving = (
            {m: Fraction(n, sum(placement[end].values())) for m, n in placement[end].items()}
            for end in (flow["from"], flow["to"])
        )
        # Match as much traffic as possible within each scope, narrowest first.
        for scope in map(scopes.get, ladder[flow.get("routing", "any")]):
            for group in set(map(scope, zone)):
                senders = {m: s for m, s in sending.items() if scope(m) == group}
                takers = {m: s for m, s in receiving.items() if scope(m) == group}
                offered, wanted = sum(senders.values()), sum(takers.values())
                if not (matched := min(offered, wanted)):
                    continue
                for (a, sent), (b, taken) in itertools.product(senders.items(), takers.items()):
                    traffic = matched * sent / offered * taken / wanted
                    total += Fraction(flow["weight"]) * traffic * link(problem, a, b)
                sending |= {m: s * (1 - matched / offered) for m, s in senders.items()}
                receiving |= {m: s * (1 - matched / wanted) for m, s in takers.items()}
    return float(total)


def moves(problem, placement):
    return sum(
        (Counter(component.get("current", {})) - Counter(placement[component["name"]])).total()
        for component in problem["components"]
    )


def is_feasible(problem, placement):
    zone = zones(problem)
    for component in problem["components"]:
        replicas, counts = component.get("replicas", 1), Counter(placement[component["name"]])
        in_zone = Counter(zone[machine] for machine in counts.elements())
        caps = component.get("maxPerZone", {})
        caps = caps if isinstance(caps, dict) else dict.fromkeys(in_zone, caps)
        if (
            counts.total() != replicas
            or not counts.keys() <= set(component.get("allowed", zone))
            or any(n > component.get("maxPerMachine", replicas) for n in counts.values())
            or any(n > caps.get(name, replicas) for name, n in in_zone.items())
        ):
            return False
    for machine in problem["machines"]:
        for resource, capacity in enumerate(machine["capacity"]):
            load = sum(
                c["demand"][resource] * placement[c["name"]].get(machine["name"], 0)
                for c in problem["components"]
            )
            if load > capacity * (1 + 1e-9):
                return False
    return moves(problem, placement) <= problem.get("maxMoves", float("inf"))


def every_placement(problem):
    choices = [
        map(Counter, itertools.combinations_with_replacement(zones(problem), c.get("replicas", 1)))
        for c in problem["components"]
    ]
    names = [component["name"] for component in problem["components"]]
    return (dict(zip(names, choice, strict=True)) for choice in itertools.product(*choices))


def optimum(problem):
    """By brute force. None if nothing is feasible."""
    feasible = (p for p in every_placement(problem) if is_feasible(problem, p))
    return min((cost(problem, placement) for placement in feasible), default=None)


def random_placement(problem, rng):
    return {
        c["name"]: Counter(rng.choices(list(zones(problem)), k=c.get("replicas", 1)))
        for c in problem["components"]
    }


def random_problem(seed, machines=5, components=6, replicas=4, room=1.8):
    """Uses every feature of the format, each some of the time."""
    rng = random.Random(seed)
    names = [f"m{k}" for k in range(machines)]
    members = []
    for k in range(components):
        count = rng.choice([1, rng.randint(1, replicas)])
        options = {
            "allowed": rng.sample(names, rng.randint((machines + 1) // 2, machines)),
            "maxPerMachine": rng.randint((count + 1) // 2, count),
            "maxPerZone": rng.randint((count + 1) // 2, count),
            "machineCost": [rng.randint(0, 30) for _ in names],
            "current": dict(Counter(rng.choices(names, k=count + rng.choice([0, 0, 0, -1, 1])))),
        }
        demand = [rng.randint(1, 6), rng.choice([0, 0.1, 0.7])]
        members.append(
            {"name": f"c{k}", "demand": demand, "replicas": count}
            | {key: value for key, value in options.items() if rng.random() < 0.3}
        )
    totals = [sum(c["demand"][r] * c["replicas"] for c in members) for r in range(2)]
    matrix = [[0] * machines for _ in names]
    for a, b in itertools.combinations(range(machines), 2):
        matrix[a][b] = matrix[b][a] = rng.randint(0, 20)
    problem = {
        "resources": ["cpu", "memory"],
        "machines": [
            {
                "name": name,
                "zone": rng.choice("abc"),
                "capacity": [max(t * room * rng.uniform(0.6, 1.4) / machines, 1) for t in totals],
            }
            for name in names
        ],
        "linkCost": rng.choice([matrix, {"sameZone": rng.randint(0, 3), "crossZone": 10}]),
        "components": members,
        "flows": [
            {
                "from": rng.choice(members)["name"],
                "to": rng.choice(members)["name"],
                "weight": rng.randint(0, 100),
                "routing": rng.choice(["any", "zone", "node"]),
            }
            for _ in range(2 * components)
        ],
    }
    if seed % 3 == 0 and members[0]["replicas"] > 1:
        members[0]["maxPerZone"] = {problem["machines"][0]["zone"]: members[0]["replicas"] // 2}
    return problem | ({"maxMoves": rng.randint(1, 4)} if rng.random() < 0.3 else {})


def simple_problem(capacities, demands, flows=(), **extra):
    """One resource, one zone. Machines are m0, m1, ...; components are named by `demands`."""
    return {
        "resources": ["cpu"],
        "machines": [{"name": f"m{k}", "capacity": [size]} for k, size in enumerate(capacities)],
        "linkCost": {"sameZone": 1, "crossZone": 10},
        "components": [
            {"name": name} | (d if isinstance(d, dict) else {"demand": [d]})
            for name, d in demands.items()
        ],
        "flows": [{"from": a, "to": b, "weight": weight} for a, b, weight in flows],
        **extra,
    }
