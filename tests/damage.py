"""A Hypothesis strategy that replaces one value, anywhere in a document, by something odd."""

import copy

from hypothesis import strategies as st

_ODD = [None, True, -1, 0, 0.5, 1e99, float("inf"), "", "x", "[/]", [], [None], [[]], {}, {"a": {}}]


def _paths(value, path=()):
    children = value.items() if isinstance(value, dict) else enumerate(value)
    for key, child in children:
        yield (*path, key)
        if isinstance(child, dict | list):
            yield from _paths(child, (*path, key))


@st.composite
def damaged(draw, document):
    path = draw(st.sampled_from(list(_paths(document))))
    parent = document = copy.deepcopy(document)
    for step in path[:-1]:
        parent = parent[step]
    parent[path[-1]] = draw(st.sampled_from(_ODD))
    return document
