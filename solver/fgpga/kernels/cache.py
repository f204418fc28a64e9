"""Where compiled kernels are kept."""

import contextlib
import hashlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numba


def _digest_of_sources() -> str:
    # Numba watches only the file that defines a kernel, not the files of what it calls.
    digest = hashlib.sha256(numba.__version__.encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.hexdigest()[:16]


_DIGEST = _digest_of_sources()
_HOME = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")  # noqa: PTH111
_FOLDER = Path(os.environ.get("NUMBA_CACHE_DIR") or Path(_HOME, "fgpga", "kernels"), _DIGEST)


class Locator:
    """Unlike Numba's own, it also takes a folder that is read-only, as in the image."""

    @classmethod
    def from_function(cls, *_: Any) -> "Locator":
        return cls()

    def ensure_cache_path(self) -> None:
        _FOLDER.mkdir(parents=True, exist_ok=True)

    def get_cache_path(self) -> str:
        return str(_FOLDER)

    def get_source_stamp(self) -> str:
        return _DIGEST

    def get_disambiguator(self) -> str:
        return "0"


def is_writable() -> bool:
    with contextlib.suppress(OSError):
        Locator().ensure_cache_path()
    return os.access(_FOLDER, os.W_OK)


def enable_caching(dispatcher: Any) -> None:
    previous = numba.config.CACHE_LOCATOR_CLASSES
    numba.config.CACHE_LOCATOR_CLASSES = f"{__name__}.Locator"
    try:
        dispatcher.enable_caching()
    finally:
        numba.config.CACHE_LOCATOR_CLASSES = previous
    # A cache that cannot be read or written only costs a compilation.
    dispatcher._cache._guard_against_spurious_io_errors = _ignoring_file_errors


@contextlib.contextmanager
def _ignoring_file_errors() -> Iterator[None]:
    with contextlib.suppress(OSError):
        yield
