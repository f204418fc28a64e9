"""Copies this Python, its environment and the libraries they load into an empty root folder."""

import compileall
import os
import re
import shutil
import ssl
import subprocess
import sys
import sysconfig
from pathlib import Path
from py_compile import PycInvalidationMode

ROOT = Path(sys.argv[1])
STANDARD_LIBRARY = Path(sysconfig.get_path("stdlib"))
UNUSED = re.compile(r"test|idlelib|tkinter|turtledemo|ensurepip|lib2to3|site-packages|config-.*")
# Enough to look around with `kubectl exec`.
PROGRAMS = "/bin/sh", "/bin/cat", "/bin/ls", "/bin/sleep", "/usr/bin/env"
SETTINGS = "/etc/ld.so.cache", "/etc/nsswitch.conf", "/etc/os-release", "/etc/debian_version"

copied = set()


def copy(path):
    """With everything beneath it, and with every link on the way to it."""
    for step in *reversed(path.parents), path:
        if step.is_symlink():
            target = Path(os.path.normpath(step.parent / step.readlink()))
            _copy_entry(step)
            copy(target / path.relative_to(step))
            return
    if path.is_dir():
        for child in path.iterdir():
            if child.name != "__pycache__":
                copy(child)
    elif path.exists():
        _copy_entry(path)


def _copy_entry(path):
    if path not in copied:
        copied.add(path)
        destination = ROOT / path.relative_to("/")
        destination.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy2(path, destination, follow_symlinks=False)


def _output(*command):
    # Both commands fail for some of their arguments, and answer for the rest.
    return subprocess.run(command, capture_output=True, text=True).stdout


def copy_libraries():
    binaries = [path for path in copied if ".so" in path.suffixes or path.parent.name == "bin"]
    for library in set(re.findall(r"(/\S+) \(0x", _output("ldd", *binaries))):
        copy(Path(os.path.normpath(library)))


def copy_package_records():
    """Licences, and the versions that vulnerability scanners look for."""
    system = [str(path) for path in copied if not path.is_relative_to(sys.prefix)]
    # dpkg may know /usr/lib/x as /lib/x.
    owners = _output("dpkg-query", "--search", *system, *(p.removeprefix("/usr") for p in system))
    records = ROOT / "var/lib/dpkg/status.d"
    records.mkdir(parents=True)
    for package in set(re.findall(r"^([a-z0-9.+-]+)(?::\w+)?: /", owners, re.MULTILINE)):
        (records / package).write_text(_output("dpkg-query", "--status", package))
        copy(Path("/usr/share/doc", package, "copyright"))


def main():
    trust = ssl.get_default_verify_paths()
    for name in sys.prefix, trust.openssl_cafile, trust.openssl_capath, *PROGRAMS, *SETTINGS:
        copy(Path(name))
    for entry in STANDARD_LIBRARY.iterdir():
        if not UNUSED.fullmatch(entry.name) and entry.name != "__pycache__":
            copy(entry)
    copy_libraries()
    copy_package_records()
    (ROOT / "tmp").mkdir()
    (ROOT / "tmp").chmod(0o1777)
    # On a read-only file system, Python would otherwise compile every module at every start.
    for folder in STANDARD_LIBRARY, Path(sysconfig.get_path("purelib")):
        compileall.compile_dir(
            ROOT / folder.relative_to("/"),
            ddir=folder,
            quiet=1,
            invalidation_mode=PycInvalidationMode.UNCHECKED_HASH,
        )


main()
