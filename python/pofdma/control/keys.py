# SPDX-License-Identifier: GPL-3.0-or-later
"""The key file that a base station and its users share: a CURVE key pair for each side."""

import json
import re
from dataclasses import dataclass, field
from pathlib import Path

import zmq
from zmq.utils import z85

from ..errors import InputError
from ..output import whole_file

_FORMAT, _VERSION = "pofdma-control-key", 1
_SIDES = ("base", "user")
_LONGEST_FILE = 4096


@dataclass(frozen=True)
class Key:
    """Both secrets, in ZeroMQ's Z85 text."""

    base: bytes = field(repr=False)
    user: bytes = field(repr=False)


def write_new(path: Path, *, overwrite: bool = False) -> None:
    """Only the owner may read the file."""
    secrets = {side: z85.decode(zmq.curve_keypair()[1]).hex() for side in _SIDES}
    text = json.dumps({"format": _FORMAT, "version": _VERSION} | secrets, indent=2)
    with whole_file(path, overwrite, mode=0o600) as stream:
        stream.write(f"{text}\n".encode())


def read(path: str | Path) -> Key:
    with open(path, "rb") as stream:
        text = stream.read(_LONGEST_FILE)
    try:
        stored = json.loads(text)
    except (ValueError, RecursionError):
        stored = None
    if not isinstance(stored, dict) or stored.get("format") != _FORMAT:
        raise InputError(f"{path} is not a key file; `pofdma keygen` makes one")
    if stored.get("version") != _VERSION:
        raise InputError(
            f"{path} is a key file of version {str(stored.get('version'))[:20]};"
            f" this program reads version {_VERSION}"
        )
    secrets = [stored.get(side) for side in _SIDES]
    if not all(isinstance(each, str) and re.fullmatch("[0-9a-f]{64}", each) for each in secrets):
        raise InputError(f"{path} is damaged: 'base' and 'user' must each be 64 hex digits")
    return Key(*(z85.encode(bytes.fromhex(str(secret))) for secret in secrets))
