# SPDX-License-Identifier: GPL-3.0-or-later
"""Training data as one .npz, with a row of each array for each example."""

import os
import zipfile
from collections.abc import Iterable, Mapping
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..checks import real
from ..errors import InputError
from ..link_settings import settings_of
from ..output import check_target, to_json, whole_file
from ..stages import Transmissions
from .truth import Truth

FORMAT, VERSION = "pofdma training data", 1
_OF_T = "received pilots precoders points users bins frequencies antennas passes turns"
_OF_T += " offset drift level sample"
# Where 0 would be a value.
_PADDED_WITH_MINUS_1 = "users", "bins", "antennas", "true_bits"


def _row(t: Transmissions, truth: Truth) -> dict[str, NDArray]:
    row = {name: np.asarray(getattr(t, name)) for name in _OF_T.split()}
    row |= {f"true_{each.name}": getattr(truth, each.name) for each in fields(truth)}
    return row | {"shape": np.array(truth.gains.shape)}


def _stacked(rows: list[NDArray], shape: NDArray, padding: int) -> NDArray:
    values = np.full((len(rows), *shape), padding, rows[0].dtype)
    for index, row in enumerate(rows):
        values[(index, *map(slice, row.shape))] = row
    return values


def save(
    path: str | os.PathLike[str],
    examples: Iterable[tuple[Transmissions, Truth]],
    *,
    force: bool = False,
    max_bytes: float = 2e9,
) -> int:
    """Writes what `examples` yields for one link, and returns how many there were.

    The file has `t`'s arrays under their own names, and the truth's as `true_gains` and so on, with
    the example as the first axis. Where the examples' U, A or M differ, `shape` has each one's
    U, A, B and M. The rest is 0, or -1 in `users`, `bins`, `antennas` and `true_bits`. `known`,
    `payload`, `link` (JSON), `format` and `version` are there once.

    Args:
        force: whether to overwrite a file.
        max_bytes: raise ValueError, and write nothing, once the arrays are larger than this.
    """
    check_target(path := Path(path), force)
    real("max_bytes", max_bytes, 1, np.inf)
    columns: dict[str, list[NDArray]] = {}
    shapes: dict[str, NDArray] = {}
    first, count = None, 0
    for count, (t, truth) in enumerate(examples, 1):
        if t.link != (first := first or t).link:
            raise InputError(f"example {count - 1} is of another link; a file holds one link's")
        size = 0
        for name, values in _row(t, truth).items():
            columns.setdefault(name, []).append(values)
            shapes[name] = np.maximum(shapes.get(name, 0), np.array(values.shape, int))
            size += count * values.itemsize * int(shapes[name].prod())
        if size > max_bytes:
            raise InputError(
                f"{count} examples take more than max_bytes, {max_bytes:g}; raise that, or write"
                " several files"
            )
    if first is None:
        raise InputError("there are no examples to write; does the receiver hear the users?")
    arrays: dict[str, Any] = {"format": FORMAT, "version": VERSION}
    arrays |= {"link": to_json(settings_of(first.link))}
    arrays |= {"known": first.known, "payload": first.payload}
    for name, shape in shapes.items():
        arrays[name] = _stacked(columns.pop(name), shape, -(name in _PADDED_WITH_MINUS_1))
    with whole_file(path, force) as stream:
        np.savez(stream, **arrays)
    return count


def load(path: str | os.PathLike[str]) -> dict[str, NDArray]:
    """The arrays that `save` wrote, by name. `numpy.load` reads them too, without the checks."""
    try:
        with open(path, "rb") as stream:
            file = np.load(stream)
            is_ours = isinstance(file, Mapping) and str(file.get("format")) == FORMAT
            arrays = dict(file) if is_ours else {}
    except (zipfile.BadZipFile, ValueError, EOFError):
        arrays = {}
    if not arrays:
        raise InputError(f"{os.fspath(path)} is not a whole file of training data")
    if str(version := arrays.get("version")) != str(VERSION):
        raise InputError(f"{os.fspath(path)} has version {version}; this release reads {VERSION}")
    return arrays
