# SPDX-License-Identifier: GPL-3.0-or-later
"""The folder that a study's command writes: result files, a manifest and a checkpoint."""

import contextlib
import dataclasses
import json
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..output import check_target, whole_file
from ..pofdma_python import __version__
from .runner import Runner

# Goes up when a file or column is renamed or removed, or changes its meaning.
FORMAT_VERSION = 2


class ResultFolder:
    """Results of another run are overwritten only by force; the same run gives the same files."""

    def __init__(
        self, path: Path, command: str, settings: Mapping[str, Any], main_file: str, force: bool
    ) -> None:
        if path.exists() and not path.is_dir():
            raise InputError(f"{path} is not a folder")
        self.path = path
        self._checkpoint = path / f"{command}.checkpoint"
        self._manifest_name = f"{command}.json"
        self._manifest = {
            "format": "gr-pofdma-results",
            "format_version": FORMAT_VERSION,
            "release": __version__,
            "command": command,
            "settings": json.loads(json.dumps(settings)),
        }
        self._force = force or self._holds_this_run()
        if path.exists():
            for name in (main_file, self._manifest_name):
                check_target(path / name, self._force)

    def _holds_this_run(self) -> bool:
        manifest = self.path / self._manifest_name
        with contextlib.suppress(OSError, ValueError):
            stored = manifest.is_file() and json.loads(manifest.read_bytes())
            return isinstance(stored, dict) and self._manifest.items() <= stored.items()
        return False

    def resuming(self, runner: Runner) -> Runner:
        """The runner, with this folder's checkpoint unless it has its own."""
        return dataclasses.replace(runner, checkpoint=runner.checkpoint or self._checkpoint)

    def write(self, files: Mapping[str, bytes | str]) -> None:
        """Writes each file whole, and then removes the checkpoint."""
        manifest = json.dumps(self._manifest | {"files": sorted(files)}, indent=2) + "\n"
        # The manifest goes first, so that a run cut short here can be repeated.
        files = {self._manifest_name: manifest, **files}
        self.path.mkdir(parents=True, exist_ok=True)
        for name in files:
            check_target(self.path / name, self._force)
        for name, content in files.items():
            with whole_file(self.path / name, force=True) as stream:
                stream.write(content.encode() if isinstance(content, str) else content)
        self._checkpoint.unlink(missing_ok=True)
