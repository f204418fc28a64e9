"""Deletes what fgpga never loads from the environment that runs this. For the Dockerfile only."""

import importlib
import shutil
import sys
import sysconfig
from pathlib import Path

PACKAGES = Path(sysconfig.get_path("purelib"))
UNUSED = "*/**/tests", "numpy/distutils", "numpy/f2py", "numpy/_core/include", "**/*.pyi", "**/*.a"


def unused_generated_clients():
    """fgpga sends plain JSON, so it needs none of the classes for each kind and API group."""
    for name in "kubernetes", "kubernetes.aio", "kopf":
        importlib.import_module(name)
    loaded = {getattr(module, "__file__", None) for module in sys.modules.values()}
    for folder in "api", "models":
        for path in PACKAGES.glob(f"kubernetes/**/client/{folder}/*.py"):
            if str(path) not in loaded and path.name != "__init__.py":
                yield path


def main():
    if sys.prefix != "/opt/fgpga":
        sys.exit("This would damage any environment but the image's.")
    unused = [path for pattern in UNUSED for path in PACKAGES.glob(pattern)]
    for path in *unused, *unused_generated_clients():
        if path.is_dir():
            shutil.rmtree(path)
        else:
            path.unlink(missing_ok=True)


main()
