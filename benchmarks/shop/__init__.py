"""A small HTTP application, and a client that times it."""

# Each service calls its steps one after another, and the services of a step at once.
CALLS = {
    "front": [["session"], ["catalog", "cart", "ads"], ["recommend"]],
    "session": [["cache"]],
    "catalog": [["stock", "price"]],
    "cart": [["cache"], ["price"]],
    "recommend": [["catalog"]],
    "ads": [],
    "stock": [["db"]],
    "price": [["db"]],
    "cache": [],
    "db": [],
}
PORTS = {name: 7000 + index for index, name in enumerate(CALLS)}


def flows(name="front"):
    """One entry for every call that a request to the service sets off."""
    for step in CALLS[name]:
        for callee in step:
            yield name, callee, 1
            yield from flows(callee)
