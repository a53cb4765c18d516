# SPDX-License-Identifier: GPL-3.0-or-later
"""Whether GNU Radio Companion sees the blocks, and the one step that makes it."""

import os
import site
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from ..errors import RunError
from .finding import FAULT, OK, PACKAGE, WARNING, Finding, probe
from .system import how_to_install

PATTERN = "pofdma*.yml"


def installed_blocks() -> list[Path]:
    """The definitions that came with this copy of the package."""
    places = [PACKAGE / "grc", *(up / "share/gnuradio/grc/blocks" for up in PACKAGE.parents)]
    return next((files for place in places if (files := sorted(place.glob(PATTERN)))), [])


def _visible(paths: list[str]) -> Iterator[Path]:
    """As GRC looks: into folders, but not through links to folders."""
    for path in paths:
        for folder, _, names in os.walk(path):
            yield from (file for name in names if (file := Path(folder, name)).match(PATTERN))


def check_blocks(companion: dict[str, Any]) -> Finding:
    if "error" in companion:
        detail = f"GNU Radio Companion does not load: {companion['error']}"
        return Finding("grc", WARNING, detail, how_to_install("gnuradio.grc"))
    ours = installed_blocks()
    if not ours:
        return Finding("grc", FAULT, "the block definitions are missing", "install again")
    visible = list(_visible(companion["paths"]))
    same = {file.resolve() for file in ours}
    if strays := [file for file in visible if file.resolve() not in same]:
        folder = strays[0].parent
        ours_to_mend = folder == _links_folder(companion)
        remedy = "pofdma doctor --link-grc" if ours_to_mend else f"remove {folder / PATTERN}"
        return Finding("grc", WARNING, f"GRC also reads another copy's blocks in {folder}", remedy)
    if unseen := same - {file.resolve() for file in visible}:
        detail = f"GRC does not see {len(unseen)} of the {len(ours)} files in {ours[0].parent}"
        return Finding("grc", FAULT, detail, "pofdma doctor --link-grc")
    return Finding("grc", OK, f"GRC sees the blocks in {ours[0].parent}")


def check_windows() -> Finding:
    windows = probe("windows")
    if "error" in windows:
        detail = f"flowgraphs cannot show windows: {windows['error']}"
        return Finding("qt", WARNING, detail, how_to_install("gnuradio.qtgui", "pyqtgraph"))
    if windows["mixed"]:
        detail = "GNU Radio is built for Qt 5 and Qwt for Qt 6, so every QT GUI sink aborts"
        return Finding("qt", WARNING, detail, how_to_install("qwt"))
    return Finding("qt", OK, "the QT GUI blocks load")


def _links_folder(companion: dict[str, Any]) -> Path:
    return Path(companion["own_folder"], "pofdma")


def link_blocks(companion: dict[str, Any]) -> Path:
    """Links the definitions into the user's own block folder, in place of any earlier links."""
    if "error" in companion:
        raise RunError(f"GNU Radio Companion does not load: {companion['error']}")
    if not (ours := installed_blocks()):
        raise RunError("the block definitions are missing; install again")
    folder = _links_folder(companion)
    folder.mkdir(parents=True, exist_ok=True)
    for earlier in folder.glob(PATTERN):
        if earlier.is_symlink():
            earlier.unlink()
    # GRC warns of a block that it finds twice, and a user's own file is not ours to replace.
    seen = {file.resolve() for file in _visible(companion["paths"])}
    for file in ours:
        if file.resolve() not in seen and not (folder / file.name).exists():
            (folder / file.name).symlink_to(file)
    return folder


def link_module() -> Path | None:
    """GRC imports the module with the system's Python, so one in a venv needs a link too."""
    package = PACKAGE.resolve()
    if sys.prefix == sys.base_prefix or not package.is_relative_to(Path(sys.prefix).resolve()):
        return None
    link = Path(site.getusersitepackages(), "gnuradio", "pofdma")
    if link.is_symlink():
        link.unlink()
    elif link.exists():
        raise RunError(f"GRC would import another copy, in {link}; uninstall that one first")
    link.parent.mkdir(parents=True, exist_ok=True)
    link.symlink_to(package)
    return link
