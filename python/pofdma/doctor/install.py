# SPDX-License-Identifier: GPL-3.0-or-later
"""Checks of Python, GNU Radio, the compiled module and the packages that it uses."""

import importlib.machinery
import importlib.util
import os
import re
import shlex
import shutil
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from .finding import FAULT, OK, PACKAGE, WARNING, Finding, probe
from .system import how_to_install

# Each Python package, and what does not work without it.
PACKAGES = {
    "numpy": "anything",
    "scipy": "the studies",
    "matplotlib": "plots",
    "tqdm": "tx, rx and the studies",
    "zmq": "--control and --base",
}
REBUILD = "build and install again, in an empty build folder"


def _python_with_gnuradio() -> str | None:
    folders = [*os.get_exec_path(), "/usr/bin", "/usr/local/bin"]
    pythons = dict.fromkeys(shutil.which("python3", path=folder) for folder in folders)
    return next((p for p in pythons if p and "error" not in probe("gnuradio", python=p)), None)


def _gnuradio_remedy() -> str:
    if not (other := _python_with_gnuradio()):
        return how_to_install("gnuradio")
    if sys.prefix != sys.base_prefix:
        command = f"{shlex.quote(other)} -m venv --system-site-packages {shlex.quote(sys.prefix)}"
        return f"GNU Radio belongs to {other}; let this virtual environment see it: {command}"
    return f"GNU Radio belongs to {other}; {REBUILD}, with -DPOFDMA_PYTHON={shlex.quote(other)}"


def check_gnuradio(gnuradio: dict[str, Any]) -> Finding:
    python = f"{sys.executable} (Python {sys.version.split()[0]})"
    if "error" in gnuradio:
        detail = f"{python} cannot import GNU Radio: {gnuradio['error']}"
        return Finding("python", FAULT, detail, _gnuradio_remedy())
    detail = f"{python} has GNU Radio {gnuradio['version']}"
    if not gnuradio["version"].lstrip("v").startswith("3.10."):
        return Finding("python", FAULT, detail, f"install GNU Radio 3.10, then {REBUILD}")
    return Finding("python", OK, detail)


def check_path() -> Finding:
    """Users run their own scripts with the first python3 on PATH."""
    first = shutil.which("python3")
    if first and "error" not in probe("gnuradio", python=first):
        return Finding("python3", OK, f"{first}, the first on PATH, imports GNU Radio too")
    problem = f"{first}, the first on PATH, cannot import GNU Radio" if first else "none is on PATH"
    return Finding("python3", WARNING, problem, f"run your own scripts with {sys.executable}")


def _pybind11_abi(extension: Path) -> str | None:
    """Two extensions know each other's classes only if this name is the same in both."""
    match = re.search(rb"__pybind11_internals_(v\w+?)__\0", extension.read_bytes())
    return match[1].decode() if match else None


def _compiled_module() -> Path | None:
    files = (PACKAGE / f"pofdma_python{end}" for end in importlib.machinery.EXTENSION_SUFFIXES)
    return next((file for file in files if file.exists()), None)


def check_pybind11(gnuradio: dict[str, Any]) -> Iterator[Finding]:
    if not (compiled := _compiled_module()):
        return
    ours, theirs = _pybind11_abi(compiled), _pybind11_abi(Path(gnuradio["bindings"]))
    if not (ours and theirs):
        return
    if ours == theirs:
        yield Finding("pybind11", OK, f"the same as GNU Radio's ({ours})")
        return
    tags = f"the module was built with {ours}, and GNU Radio with {theirs}"
    if ours.split("_")[0] == theirs.split("_")[0]:
        cause = "pybind11 is the same, but its ABI tag names another compiler or packager"
        remedy = f"{REBUILD}: the build copies the tag from the GNU Radio that it finds"
    else:
        cause = "they are from versions of pybind11 that cannot share classes"
        remedy = (
            "install the pybind11 that `gnuradio-config-info --pybind` names, not one from pip "
            f"({how_to_install('pybind11')}); then {REBUILD}"
        )
    yield Finding("pybind11", FAULT, f"{tags}: {cause}", remedy)


def _find_library(name: str) -> Path | None:
    places = ("", "lib/", "lib64/", "lib/*/")
    for folder in [PACKAGE, *PACKAGE.parents][:-1]:
        for place in places:
            for found in folder.glob(place + name):
                return found
    return None


def _remedy(error: str) -> str:
    if "No module named 'gnuradio.pofdma'" in error or "cannot import name 'pofdma'" in error:
        return f"export PYTHONPATH={shlex.quote(str(PACKAGE.parent.parent))}:$PYTHONPATH"
    if "pofdma_python'" in error and not _compiled_module():
        others = ", ".join(file.name for file in PACKAGE.glob("pofdma_python*"))
        why = f"{others} is for another Python" if others else "the compiled module is missing"
        return f"{why}; {REBUILD}, with -DPOFDMA_PYTHON={shlex.quote(sys.executable)}"
    if missing := re.search(r"([\w.+-]+): cannot open shared object", error):
        if found := _find_library(missing[1]):
            folder = shlex.quote(str(found.parent))
            return f"export LD_LIBRARY_PATH={folder}:$LD_LIBRARY_PATH"
        return f"{missing[1]} is gone, perhaps in an upgrade; {REBUILD}"
    if "unknown base type" in error:
        return f"its pybind11 ABI tag is not GNU Radio's; {REBUILD}"
    if missing := re.search(r"No module named '(\w+)'", error):
        return how_to_install(missing[1])
    return f"the module is damaged, or was built for another GNU Radio; {REBUILD}"


def check_library() -> Finding:
    module = probe("module")
    if "error" in module:
        detail = f"gnuradio.pofdma does not load: {module['error']}"
        return Finding("library", FAULT, detail, _remedy(module["error"]))
    detail = f"pofdma {module['version']} in {module['folder']}"
    if not PACKAGE.samefile(module["folder"]):
        return Finding("library", WARNING, f"{detail} hides the copy in {PACKAGE}", "remove one")
    return Finding(
        "library", OK, detail + (f", with {module['library']}" if module["library"] else "")
    )


def check_packages() -> Finding:
    missing = [name for name in PACKAGES if not importlib.util.find_spec(name)]
    if not missing:
        return Finding("packages", OK, ", ".join(PACKAGES))
    detail = "; ".join(f"no {name}, needed for {PACKAGES[name]}" for name in missing)
    return Finding("packages", FAULT, detail, how_to_install(*missing))
