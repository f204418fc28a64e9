"""Orders a call graph from callers to callees, keeping each cycle together."""

from collections.abc import Iterable, Iterator, Sequence


def strong_components(size: int, edges: Iterable[Sequence[int]]) -> list[list[int]]:
    """By Kosaraju's two passes. Within a group, the members come in the order that calls take."""
    callees: list[list[int]] = [[] for _ in range(size)]
    callers: list[list[int]] = [[] for _ in range(size)]
    for caller, callee in edges:
        callees[caller].append(callee)
        callers[callee].append(caller)
    seen = [False] * size
    order = [node for root in range(size) for node in _postorder(root, callees, seen)][::-1]
    place = {node: index for index, node in enumerate(order)}
    seen = [False] * size
    groups = (sorted(_postorder(root, callers, seen), key=place.__getitem__) for root in order)
    return [group for group in groups if group]


def _postorder(root: int, neighbours: list[list[int]], seen: list[bool]) -> Iterator[int]:
    path = [] if seen[root] else [(root, iter(neighbours[root]))]
    seen[root] = True
    while path:
        following = next((node for node in path[-1][1] if not seen[node]), None)
        if following is None:
            yield path.pop()[0]
        else:
            seen[following] = True
            path.append((following, iter(neighbours[following])))
