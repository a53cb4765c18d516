# SPDX-License-Identifier: GPL-3.0-or-later
"""Output files that appear whole or not at all, and JSON."""

import contextlib
import json
import math
import os
import secrets
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path
from typing import Any, BinaryIO

from .errors import InputError


def check_target(path: Path, force: bool, inputs: Iterable[Path] = ()) -> None:
    """Refuses a path that cannot be written, or only by destroying something."""
    folder = Path(os.path.realpath(path)).parent
    if not folder.is_dir():
        raise InputError(f"cannot write {path}: there is no folder {path.parent}")
    if not os.access(folder, os.W_OK):
        raise InputError(f"cannot write {path}: its folder is read-only")
    if not path.exists():
        return
    if not path.is_file():
        raise InputError(f"cannot write {path}: it exists and is not a regular file")
    if any(source.exists() and path.samefile(source) for source in inputs):
        raise InputError(f"{path} is also an input of this run; choose another output")
    if not force:
        raise InputError(f"{path} exists; choose another name, or overwrite it with --force")


@contextlib.contextmanager
def whole_file(path: Path, force: bool = False, mode: int = 0o666) -> Iterator[BinaryIO]:
    """Yields a hidden file that becomes `path` on success, and is removed after an error."""
    check_target(path, force)
    target = Path(os.path.realpath(path))
    draft = target.with_name(f".pofdma-{secrets.token_hex(6)}.part")
    try:
        descriptor = os.open(draft, os.O_WRONLY | os.O_CREAT | os.O_EXCL, mode)
    except OSError as error:
        raise OSError(error.errno, error.strerror, path) from None
    try:
        with open(descriptor, "wb") as stream:
            yield stream
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)


def to_json(value: Any) -> str:
    """Strict JSON on one line; a number that is not finite becomes null."""

    def finite(item: Any) -> Any:
        if isinstance(item, float) and not math.isfinite(item):
            return None
        if isinstance(item, Mapping):
            return {key: finite(entry) for key, entry in item.items()}
        if isinstance(item, list | tuple):
            return [finite(entry) for entry in item]
        return item

    return json.dumps(finite(value))
