# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a TOML file."""

import io
import json
import re
import sys
from pathlib import Path
from typing import Any

from ...errors import InputError

MAX_BYTES = 1 << 20
BACKSLASH_ADVICE = "write a path with /, or put it in single quotes, as in 'data\\new.bin'"
_ADVICE = 'write key = value, with text and units in straight quotes: rate = "2.5M"'


def load(path: Path) -> dict[str, Any]:
    """The text of an InputError leaves naming the file to the caller."""
    # The doctor must start without it.
    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    with open(path, "rb") as stream:
        raw = stream.read(MAX_BYTES + 1)
    if len(raw) > MAX_BYTES:
        raise InputError(f"it is larger than the limit of {MAX_BYTES >> 20} MiB")
    text = io.TextIOWrapper(io.BytesIO(raw), json.detect_encoding(raw), "replace").read()
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("it is nested too deeply") from None
    except ValueError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.strip().split("\n")[-1]
        advice = BACKSLASH_ADVICE if "\\" in line else _ADVICE
        raise InputError(f"it is not TOML: {error}, in {line.strip()[:80]!r}; {advice}") from None
