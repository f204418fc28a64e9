"""The `e2e/image` command."""

import shutil
import sys

from e2e.harness.processes import HarnessError
from e2e.harness.real import images

_PLAN = "/opt/fgpga/bin/python3", "/opt/fgpga/bin/fgpga", "plan", "--example"


def solve(container, *emulator, volumes=()):
    result = images.buildah("run", *volumes, container, "--", *emulator, *_PLAN)
    if "compiling" in result.stderr:
        raise HarnessError(f"the image lacks kernels for this CPU: {result.stderr}")


def main():
    image = images.product()
    print(image, images.buildah("images", "--format={{.Size}}", image).stdout.strip())
    container = images.buildah("from", "--pull-never", image).stdout.strip()
    try:
        solve(container)
        print("The solver ran in the image without compiling.")
        if emulator := shutil.which("qemu-x86_64-static"):
            volume = f"--volume={emulator}:/emulator:ro"
            solve(container, "/emulator", "-cpu", "Nehalem", volumes=[volume])
            print("It did so on an emulated Nehalem too, which has no AVX.")
    finally:
        images.buildah("rm", container)


try:
    main()
except HarnessError as error:
    sys.exit(f"e2e/image: {error}")
