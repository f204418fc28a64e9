"""One containerd store in the cache, whose unpacked layers all nodes of all clusters share.

Unpacking fgpga's image on every node would take minutes. The store only grows, so a running
cluster never loses a layer.
"""

import json
import shutil
import tempfile
from pathlib import Path

from e2e.harness import tools
from e2e.harness.real import images

SOCKET = "/run/containerd/containerd.sock"
UNWANTED_PLUGINS = [
    "io.containerd.internal.v1.opt",
    *(f"io.containerd.snapshotter.v1.{name}" for name in ("aufs", "btrfs", "devmapper", "zfs")),
]
_STORE = tools.CACHE / "containerd"
_DATABASES = "*/*.db"
_SHARED = (
    "io.containerd.content.v1.content/blobs/sha256/*",
    "io.containerd.snapshotter.v1.overlayfs/snapshots/*",
)
_IMPORT = f"""
    mount -t tmpfs tmpfs /run
    containerd --config "$1" --root "$2" &
    until [ -S {SOCKET} ]; do kill -0 $!; sleep 0.1; done
    ctr --namespace k8s.io images import "$3"
    kill $!; wait
"""


def provide(wanted, folder):
    """Fills the folder with a view of the store in which those images are unpacked."""
    with tools.locked("containerd"):
        for image in wanted:
            imported = _STORE / "imported" / image.replace("/", "-")
            if not imported.exists():
                _import(image)
                imported.parent.mkdir(exist_ok=True)
                imported.touch()
        link(_STORE, folder)


def link(store, folder):
    """Layers are linked. The databases, which containerd writes, are copied."""
    for pattern in _DATABASES, *_SHARED:
        for source in store.glob(pattern):
            destination = folder / source.relative_to(store)
            destination.parent.mkdir(parents=True, exist_ok=True)
            if pattern == _DATABASES:
                shutil.copy(source, destination)
            else:
                destination.symlink_to(source.resolve())


def _import(image):
    with tempfile.TemporaryDirectory(dir=tools.CACHE) as temporary:
        archive, settings = Path(temporary, "image.tar"), Path(temporary, "containerd.toml")
        unwanted = [*UNWANTED_PLUGINS, "io.containerd.grpc.v1.cri"]
        settings.write_text(f"version = 2\ndisabled_plugins = {json.dumps(unwanted)}\n")
        images.buildah("push", image, f"docker-archive:{archive}:{image}")
        apart = "unshare --net --mount --pid --fork --kill-child --mount-proc"
        images.run(*apart.split(), "sh", "-ec", _IMPORT, "sh", settings, _STORE, archive)
