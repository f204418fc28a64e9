"""Remembers what was worked out from one of a snapshot's collections.

Successive snapshots hold the very same mapping of nodes, say, until a node changes. On a large
cluster, going through it again for every graph and every new pod would take most of the time.
"""

import functools
from collections.abc import Callable
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])
_MOST_RESULTS = 64


def per_collection(work: _Function) -> _Function:
    """Keeps results while the first argument is the same object. The others must be hashable."""
    latest: tuple[object, dict[object, Any]] = None, {}

    @functools.wraps(work)
    def remembered(collection: object, *arguments: object) -> Any:
        nonlocal latest
        source, known = latest
        if source is not collection or len(known) > _MOST_RESULTS:
            _, known = latest = collection, {}
        if arguments not in known:
            known[arguments] = work(collection, *arguments)
        return known[arguments]

    return cast(_Function, remembered)
