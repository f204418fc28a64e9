"""A seeded cluster with an application scattered over it."""

import random

from tests.objects import graph, node, pod, workload


def scattered(services, nodes, seed=0, **spec):
    rng = random.Random(seed)
    names = [
        f"team{k // 8}-{['api', 'web', 'db', 'cache', 'auth', 'mail', 'jobs', 'feed'][k % 8]}"
        for k in range(services)
    ]
    hosts = [node(f"node-{k}", f"zone-{'abc'[k % 3]}", cpu="8") for k in range(nodes)]
    flows = [
        (rng.choice(names[k - k % 8 : k] or names[:k]), name, rng.randint(50, 900) if k % 8 else 20)
        for k, name in enumerate(names[1:], 1)
    ]
    return [
        *hosts,
        *(workload(name, "700m") for name in names),
        *(
            pod(name, f"node-{k % nodes}", "700m")
            for k, name in enumerate(rng.sample(names, services))
        ),
        graph(
            *flows,
            **{"disruption": {"maxMoves": services}, "solver": {"timeLimit": "300ms"}} | spec,
        ),
    ]
