# SPDX-License-Identifier: GPL-3.0-or-later
"""The key of a base station and its users: a CURVE key pair for each side, in two files.

The base station's file has both secrets. The users' file has their own secret and only the public
half of the base station's pair, so that its holders cannot pose as the base station.
"""

import contextlib
import functools
import itertools
import json
import logging
import os
import re
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from ..errors import InputError
from ..output import whole_file

_FORMAT = "pofdma-control-key"
# By version: the base station's file, and the users'.
_FIELDS = {1: ("base", "user"), 2: ("base_public", "user")}
_LONGEST_FILE = 4096


@dataclass(frozen=True)
class Key:
    """In ZeroMQ's Z85 text. `base` and `user` are secrets, and the users' file has no `base`."""

    base: bytes | None = field(repr=False)
    user: bytes = field(repr=False)
    base_public: bytes = b""
    # Whether it is one file for both ends, as release 0.1.0 made.
    shared: bool = False


def _user_path(path: Path, overwrite: bool) -> Path:
    """cell.user.key for cell.key, with a number if that is taken and must be kept."""
    marks = itertools.chain(["user"], (f"user-{n}" for n in itertools.count(2)))
    paths = (path.with_name(f"{path.stem}.{mark}{path.suffix}") for mark in marks)
    return next(each for each in paths if overwrite or not os.path.lexists(each))


def _text(version: int, role: str, *values: bytes) -> bytes:
    stored = {"format": _FORMAT, "version": version, "role": role}
    stored |= zip(_FIELDS[version], (z85.decode(value).hex() for value in values), strict=True)
    return f"{json.dumps(stored, indent=2)}\n".encode()


def write_new(path: Path, *, overwrite: bool = False) -> Path:
    """Writes the base station's file, and beside it the users', whose path it returns.

    Only the owner may read them.
    """
    (base_public, base), (_, user) = zmq.curve_keypair(), zmq.curve_keypair()
    with whole_file(path, overwrite, mode=0o600) as base_file:
        base_file.write(_text(1, "base", base, user))
        base_file.flush()
        user_path = _user_path(path, overwrite)
        with whole_file(user_path, overwrite, mode=0o600) as user_file:
            user_file.write(_text(2, "user", base_public, user))
    return user_path


def read(path: str | Path) -> Key:
    with open(path, "rb") as stream:
        text = stream.read(_LONGEST_FILE)
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise InputError(f"{path} is not a key file; `pofdma keygen` makes one")
    version = stored.get("version")
    if version not in tuple(_FIELDS):
        raise InputError(
            f"{path} is a key file of version {str(version)[:20]};"
            " this program reads versions 1 and 2"
        )
    names = _FIELDS[version]
    values = [stored.get(name) for name in names]
    if not all(isinstance(each, str) and re.fullmatch("[0-9a-f]{64}", each) for each in values):
        raise InputError(
            f"{path} is damaged: in version {version}, '{names[0]}' and '{names[1]}' must each be"
            " 64 hex digits"
        )
    base, user = (z85.encode(bytes.fromhex(str(value))) for value in values)
    if version == 2:
        return Key(None, user, base)
    return Key(base, user, zmq.curve_public(base), shared="role" not in stored)


def _make_own(path: Path) -> None:
    path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
    with tempfile.NamedTemporaryFile(dir=path.parent) as draft:
        draft.write(_text(1, "base", zmq.curve_keypair()[1], zmq.curve_keypair()[1]))
        draft.flush()
        os.fsync(draft.fileno())
        # Of programs that start together, the first to link wins, and all read its key.
        with contextlib.suppress(FileExistsError):
            os.link(draft.name, path)


def read_own() -> Key:
    """The account's key, for both ends on one computer. It is made at first use."""
    folder = os.environ.get("XDG_CONFIG_HOME") or os.path.expanduser("~/.config")
    path = Path(folder, "pofdma", "control.key")
    try:
        if not path.exists():
            _make_own(path)
        if path.stat().st_mode & 0o077:
            raise InputError(f"other accounts can read {path}; delete it, and a new one is made")
        return read(path)
    except OSError as error:
        raise InputError(
            f"cannot keep this account's key in {path}: {error.strerror}; set XDG_CONFIG_HOME to a"
            " folder of your own, or give a key from `pofdma keygen`"
        ) from None


@functools.cache
def _warn_once(text: str) -> None:
    logging.getLogger(__name__).warning(text)


def read_for(side: str, path: str | Path) -> Key:
    """Reads the key of the "base" or a "user", and says so if the file does not suit that side."""
    key = read(path)
    if side == "base" and key.base is None:
        raise InputError(
            f"{path} is the users' key file; a base station needs its own, the one that"
            " `pofdma keygen` was given as --out"
        )
    if key.shared:
        _warn_once(
            f"{path} is an old key that both ends share, so anyone who holds it can pose as the"
            " base station. To upgrade, run `pofdma keygen --out new.key`, keep new.key at the"
            " base station, and give the users new.user.key"
        )
    elif side == "user" and key.base:
        _warn_once(
            f"{path} is the base station's key file, so anyone who holds it can pose as the base"
            " station. Give users the file that `pofdma keygen` wrote beside it, with .user in"
            " its name"
        )
    return key
