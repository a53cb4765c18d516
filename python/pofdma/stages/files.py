# SPDX-License-Identifier: GPL-3.0-or-later
"""Stages that are named by their file."""

import runpy
import sys
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

from ..errors import InputError


def own_traceback(error: BaseException) -> str:
    """As Python prints it, from the first frame of the user's own code on."""
    frames = error.__traceback__
    ours = (str(Path(__file__).parent), runpy.run_path.__code__.co_filename)
    while frames and frames.tb_frame.f_code.co_filename.startswith(ours):
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()


@dataclass(frozen=True)
class FileStage:
    """A function in a Python file, which each process runs once to get it."""

    path: Path
    name: str

    @cached_property
    def function(self) -> Callable[..., Any]:
        if not self.path.is_file():
            raise InputError(f"{self.path} is not a file; a stage is FILE.py:FUNCTION")
        # It may import the files beside it, as a script does.
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))
        try:
            names = runpy.run_path(str(self.path), run_name=self.path.stem + "_stage")
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.path} cannot be run:\n{own_traceback(error)}") from None
        if not callable(found := names.get(self.name)):
            listed = ", ".join(name for name, each in names.items() if callable(each)) or "none"
            raise InputError(f"{self.path} has no function {self.name!r}; it has {listed}")
        return found

    def __call__(self, t: Any) -> Any:
        return self.function(t)

    def __reduce__(self) -> tuple[Any, ...]:
        return FileStage, (self.path, self.name)


def load(source: str) -> FileStage:
    """The stage that "FILE.py:FUNCTION" names. This runs the file."""
    path, _, name = source.rpartition(":")
    if not path or not name.isidentifier():
        raise InputError(f"a stage is {source!r}; it must be like mine.py:estimate")
    stage = FileStage(Path(path).expanduser().absolute(), name)
    stage.function  # noqa: B018
    return stage
