"""A cgroup for each node, which the node sees as the root of all. For cgroup v1 and v2."""

import contextlib
import secrets
import subprocess
from pathlib import Path

from e2e.harness.processes import HarnessError, wait_until

MOUNT = Path("/sys/fs/cgroup")
_NEEDED = {"cpu", "memory", "pids"}


def is_v2():
    return (MOUNT / "cgroup.controllers").exists()


def _own_groups():
    """This process's cgroup by hierarchy, such as `cpu,cpuacct` or `name=systemd`; v2's is ``."""
    lines = Path("/proc/self/cgroup").read_text().splitlines()
    return {name: path.lstrip("/") for _, name, path in (line.split(":", 2) for line in lines)}


def _v1_hierarchies():
    folders = {name: MOUNT / name.removeprefix("name=") for name in _own_groups() if name}
    return {name: folder for name, folder in folders.items() if folder.exists()}


def _parents():
    """As near to the caller's own cgroup as can be, so that its limits hold for the cluster."""
    own = _own_groups()
    if not is_v2():
        return [folder / own[name] for name, folder in _v1_hierarchies().items()]
    # In v2, a cgroup that holds processes cannot hand its controllers on.
    for path in Path(own[""]), *Path(own[""]).parents:
        if _NEEDED.issubset((MOUNT / path / "cgroup.subtree_control").read_text().split()):
            return [MOUNT / path]
    raise HarnessError(f"enable {', '.join(sorted(_NEEDED))} in {MOUNT}/cgroup.subtree_control")


def _make(group):
    group.mkdir()
    if not is_v2() and (group / "cpuset.cpus").exists():
        # No process can join a v1 cpuset while these are empty.
        for name in "cpuset.cpus", "cpuset.mems":
            (group / name).write_text((group.parent / name).read_text())


def _hand_on_controllers(group):
    available = (group / "cgroup.controllers").read_text().split()
    (group / "cgroup.subtree_control").write_text(" ".join(f"+{name}" for name in available))


def create(record, nodes):
    """The cluster's cgroups. They are listed in the record first, so that none can be missed."""
    name = f"fgpga-{secrets.token_hex(4)}"
    groups = [parent / name for parent in _parents()]
    record.write_text("".join(f"{group}\n" for group in groups))
    for group in groups:
        _make(group)
        if is_v2():
            _hand_on_controllers(group)
        # On a busy machine, all nodes together would otherwise get as much CPU as one process.
        for setting, default in ("cpu.shares", 1024), ("cpu.weight", 100):
            if (group / setting).exists():
                (group / setting).write_text(str(default * min(nodes, 100)))


def recorded(record):
    return [Path(line) for line in record.read_text().splitlines()] if record.exists() else []


def join(record, node):
    for group in recorded(record):
        _make(group / node)
        (group / node / "cgroup.procs").write_text("0")


@contextlib.contextmanager
def remounted():
    """Mounts the hierarchies again once /sys is replaced, as a cgroup namespace shows them."""
    hierarchies = None if is_v2() else _v1_hierarchies()
    yield
    if hierarchies is None:
        subprocess.run(["mount", "-t", "cgroup2", "cgroup2", MOUNT], check=True)
        (MOUNT / "init").mkdir()
        (MOUNT / "init/cgroup.procs").write_text("0")
        _hand_on_controllers(MOUNT)
        return
    subprocess.run(["mount", "-t", "tmpfs", "tmpfs", MOUNT], check=True)
    for name, folder in hierarchies.items():
        folder.mkdir()
        subprocess.run(["mount", "-t", "cgroup", "-o", name, "cgroup", folder], check=True)
        if "cpu" in name.split(","):
            # As in system.slice. At the top, each thread would weigh as much as a core's pods.
            (folder / "init").mkdir()
            (folder / "init/cgroup.procs").write_text("0")
        if "," in name:
            for controller in name.split(","):
                (MOUNT / controller).symlink_to(folder.name)


def remove(record):
    """A cgroup can go only when its last process has, which takes the kernel a moment."""

    def gone(group):
        for folder in sorted((*group.glob("**/"), group), reverse=True):
            with contextlib.suppress(OSError):
                folder.rmdir()
        return not group.exists()

    for group in recorded(record):
        wait_until(lambda group=group: gone(group), f"{group} to empty", seconds=120)
    record.unlink(missing_ok=True)
