# SPDX-License-Identifier: GPL-3.0-or-later
"""Precoders, points and allocations of one's own as values of a sweep, each with a name."""

import os
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import defaults
from ..link_settings import UNNAMED_MODULATION
from ..own_waveforms import is_plain, loaded
from ..pofdma_python import SCHEMES
from .point import grid, listed

# In place of a precoder or an allocation: that of the scheme.
OF_SCHEME = "scheme"


class Named(NamedTuple):
    name: str
    value: Any


class Variant(NamedTuple):
    """A scheme, and what replaces its parts."""

    scheme: Any
    precoder: Named
    allocation: Named


def _name_of(value: Any) -> str:
    if isinstance(value, str | os.PathLike):
        return Path(value).name
    return OF_SCHEME if value is None else "own"


def named(setting: str, given: Any) -> list[Named]:
    """From one value, a list of files or patterns, or {name: value}. None is the scheme's."""
    if isinstance(given, Mapping) and not is_plain(given):
        pairs = [(str(name), value) for name, value in given.items()]
    else:
        several = isinstance(given, list | tuple) and any(_name_of(each) != "own" for each in given)
        pairs = [(_name_of(value), value) for value in (given if several else [given])]
    names = listed(setting, [name for name, _ in pairs])
    for name in names:
        if names.count(name) > 1:
            raise ValueError(f"{setting} has two values named {name!r}; each needs its own name")
    return [
        Named(
            name, None if isinstance(value, str) and value == OF_SCHEME else loaded(setting, value)
        )
        for name, value in pairs
    ]


def checksums(settings: Mapping[str, Any]) -> dict[str, list[int]]:
    """Of the arrays that a study's settings name. A file's name does not identify its content."""

    def checksum(value: Any) -> int:
        parts = value if isinstance(value, list) else [value]
        return zlib.crc32(repr([np.asarray(part).tolist() for part in parts]).encode())

    return {
        f"{setting}_crc32": [checksum(each.value) for each in named(setting, settings[setting])]
        for setting in ("precoder", "points", "allocation")
        if settings.get(setting) is not None
    }


def schemes(scheme: Any, precoder: Any, allocation: Any) -> list[Any]:
    """The axis of schemes. By default it has all, or the usual one if its parts are replaced."""
    if precoder is None and allocation is None:
        return listed("scheme", SCHEMES if scheme is None else scheme)
    parts = grid(
        scheme=defaults.LINK.wf.scheme if scheme is None else scheme,
        precoder=named("precoder", precoder),
        allocation=named("allocation", allocation),
    )
    return [Variant(**each) for each in parts]


def modulations(modulation: Any, points: Any) -> list[Any]:
    """The axis of modulations: those that are named, and then the points."""
    if points is None:
        return listed("modulation", modulation)
    names = [] if modulation is UNNAMED_MODULATION else listed("modulation", modulation)
    own = named("points", points)
    for name, value in own:
        if value is None or name in names:
            raise ValueError(f"points has {name!r}; each needs values, and no modulation's name")
    return names + own
