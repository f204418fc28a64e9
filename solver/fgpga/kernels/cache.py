"""Where compiled kernels are kept."""

import contextlib
import functools
import hashlib
import os
import re
from pathlib import Path
from typing import Any

import numba

_HOME = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
_FOLDER = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(_HOME, "fgpga", "kernels"))


@functools.cache
def _digest_of(path: Path) -> str:
    """Numba watches only the file that defines a kernel, not the files that this imports."""
    digest, paths = hashlib.sha256(numba.__version__.encode()), [path]
    for each in paths:
        digest.update(source := each.read_bytes())
        for name in re.findall(r"^from fgpga\.(\S+) import", source.decode(), re.MULTILINE):
            imported = Path(__file__).parents[1] / f"{name.replace('.', '/')}.py"
            paths += [imported] * (imported not in paths)
    return digest.hexdigest()[:16]


class Locator:
    """Unlike Numba's own, it also takes a folder that is read-only, as in the image."""

    def __init__(self, digest: str) -> None:
        self._digest = digest

    @classmethod
    def from_function(cls, _function: Any, path: str) -> "Locator":
        return cls(_digest_of(Path(path)))

    def ensure_cache_path(self) -> None:
        (_FOLDER / self._digest).mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(_FOLDER / self._digest)

    def get_source_stamp(self) -> str:
        return self._digest

    def get_disambiguator(self) -> str:
        return "0"


def is_writable() -> bool:
    with contextlib.suppress(OSError):
        _FOLDER.mkdir(parents=True, exist_ok=True)
    return os.access(_FOLDER, os.W_OK)


def enable_caching(dispatcher: Any) -> None:
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.Locator"
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous
    # A cache that cannot be read or written only costs a compilation.
    dispatcher._cache._guard_against_spurious_io_errors = lambda: contextlib.suppress(OSError)
