# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets in a .npz file, which NumPy alone can load."""

import contextlib
import dataclasses
import os
import tempfile
import zipfile
import zlib
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import IO, Any

import numpy as np

from ...errors import InputError, RunError
from ...link_settings import DEFAULTS, FROM_TEXT, OWN_KEYS, as_typed, settings_of
from ...output import check_target, whole_file
from ...own_waveforms import plain
from ..tuning import Tuning
from .table import (
    COLUMNS,
    SLOT_COLUMNS,
    Columns,
    Fields,
    Packets,
    columns_of,
    packet_columns,
    stacked,
)

# New arrays leave it as it is; a changed meaning raises it.
VERSION = 1
_PIECE_BYTES = 1 << 18
_WAITING_PACKETS = 256
_VERSION_KEY = "pofdma_packets"
_SETTINGS = [name for name in DEFAULTS if name not in OWN_KEYS]
_SETTINGS += [field.name for field in dataclasses.fields(Tuning)]


def widest(before: dict[int, int], batch: Columns) -> dict[int, int]:
    """The greatest width so far of each user that has been wide."""
    pairs = {*before.items(), *zip(batch["user"].tolist(), batch["width"].tolist(), strict=True)}
    return {user: width for user, width in sorted(pairs) if width > 1}


def description(link: Any, tuning: Tuning, widths: dict[int, int]) -> dict[str, Any]:
    """The fields of `Packets` that are no columns."""
    wf = link.wf
    longest = wf.symbols_per_user * max(widths.values(), default=1)
    # With random access, a row is a comb.
    bins = np.full((wf.n_users * link.layers, longest), -1, "<i4")
    for user, row in enumerate(bins):
        own = wf.bins(comb := user % wf.n_users)
        # A cell can give a user bands that do not start at its own, and so cannot be told here.
        if widths.get(user, 1) > 1:
            with contextlib.suppress(ValueError):
                own = link.with_widths({comb: widths[user]}).bins(comb)
        row[: len(own)] = own
    return {"bins": bins, "settings": settings_of(link) | dataclasses.asdict(tuning)}


def _own_arrays(wf: Any) -> dict[str, Any]:
    """The matrix of a wide user has its size in its name."""
    first, *wide = wf.precoder if isinstance(wf.precoder, list) else [wf.precoder]
    arrays = {"points": wf.points, "precoder": first}
    arrays |= {f"precoder_{len(matrix)}": matrix for matrix in wide}
    return {name: array for name, array in arrays.items() if array is not None}


def _own_settings(stored: Any) -> dict[str, Any]:
    found = {key: [stored[name] for name in stored if name.startswith(key)] for key in OWN_KEYS}
    return {key: plain(each[0] if len(each) == 1 else each or None) for key, each in found.items()}


class PacketFile(contextlib.AbstractContextManager):
    """Each column grows in a nameless file of its own, so memory stays flat.

    Only `finish` makes the file, which needs the room a second time.
    """

    def __init__(self, path: Path, force: bool, inputs: Iterable[Path]) -> None:
        check_target(path, force, inputs)
        self.path, self._force = path, force
        # Each column's type, as an array of no rows.
        self._kinds = columns_of([]) | {"packet_of_row": np.zeros(0, np.int64)}
        self._lengths = dict.fromkeys(self._kinds, 0)
        # Each slot column's runs of rows that are equally long: how many, and how long.
        self._runs: dict[str, list[list[int]]] = {name: [] for name in SLOT_COLUMNS}
        self._widths: dict[int, int] = {}
        folder = Path(os.path.realpath(path)).parent
        self._spools = {
            name: tempfile.TemporaryFile(dir=folder, buffering=_PIECE_BYTES) for name in self._kinds
        }
        # Those of which only the slots' rows are written yet.
        self._waiting: list[Fields] = []
        self._failure: RunError | None = None

    def _fail(self, error: OSError) -> RunError:
        self._failure = RunError(f"cannot write {self.path}: {error.strerror}")
        # On a full disk, the run's other files need the room.
        self.__exit__()
        return self._failure

    def _append_waiting(self) -> None:
        batch, self._waiting = packet_columns(self._waiting), []
        indices = self._lengths["user"] + np.arange(len(batch["user"]), dtype=np.int64)
        for name, values in (batch | {"packet_of_row": indices.repeat(batch["slots"])}).items():
            self._spools[name].write(values.view(np.uint8).data)
            self._lengths[name] += len(values)
        self._widths = widest(self._widths, batch)

    def _append_rows(self, name: str, values: Any, lengths: Sequence[int]) -> None:
        self._spools[name].write(values)
        self._lengths[name] += len(lengths)
        runs = self._runs[name]
        for length in lengths:
            if runs and runs[-1][1] == length:
                runs[-1][0] += 1
            else:
                runs.append([1, length])

    def add(self, packets: Iterable[Fields]) -> None:
        """Takes their arrays away. Raises RunError the first time that they cannot be written."""
        try:
            for packet in () if self._failure else packets:
                for name in ("symbols", "sent"):
                    self._append_rows(name, packet.pop(name), packet["slot_symbols"])
                gains = packet.pop("channel")
                self._append_rows("channel", gains, gains.shape[1:] * len(gains))
                self._waiting.append(packet)
                if len(self._waiting) == _WAITING_PACKETS:
                    self._append_waiting()
        except OSError as error:
            raise self._fail(error) from None

    def _copy_column(self, name: str, member: IO[bytes]) -> None:
        kind, runs = self._kinds[name], self._runs.get(name, [])
        longest = max((length for _, length in runs), default=0)
        shape = (self._lengths[name], longest)[: kind.ndim]
        header = {"descr": kind.dtype.str, "fortran_order": False, "shape": shape}
        np.lib.format.write_array_header_1_0(member, header)
        with self._spools[name] as spool:
            spool.seek(0)
            # Rows that are all equally long need no padding.
            for count, length in runs if len(runs) > 1 else ():
                step = max(_PIECE_BYTES // (longest * kind.itemsize), 1)
                for first in range(0, count, step):
                    piece = spool.read(min(step, count - first) * length * kind.itemsize)
                    rows = np.frombuffer(piece, kind.dtype).reshape(-1, length)
                    member.write(stacked([rows], longest).tobytes())
            while piece := spool.read(_PIECE_BYTES):
                member.write(piece)

    def finish(self, link: Any, tuning: Tuning) -> None:
        """Raises RunError, and leaves no file, unless all could be written."""
        if self._failure:
            raise self._failure
        try:
            self._append_waiting()
        except OSError as error:
            raise self._fail(error) from None
        described = description(link, tuning, self._widths)
        small = {_VERSION_KEY: VERSION, "bins": described["bins"], **_own_arrays(link.wf)}
        small |= {name: described["settings"][name] for name in _SETTINGS}
        small |= {name: as_typed(small[name]) if small[name] else "" for name in FROM_TEXT}
        try:
            with whole_file(self.path, self._force) as file, zipfile.ZipFile(file, "w") as archive:
                for name in (*small, *self._kinds):
                    with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                        if name in small:
                            np.lib.format.write_array(member, np.asarray(small[name]))
                        else:
                            self._copy_column(name, member)
        except OSError as error:
            raise self._fail(error) from None
        except InputError as error:
            raise RunError(str(error)) from None

    def __exit__(self, *_: object) -> None:
        for spool in self._spools.values():
            with contextlib.suppress(OSError):
                spool.close()


def load_packets(path: str | os.PathLike[str]) -> Packets:
    """Loads the .npz file that `pofdma rx --symbols` wrote, whole.

    Returns what `read_packets` does. Raises ValueError for any other file.

    Example:
        packets = pofdma.load_packets("run.npz")
        print(packets.user, packets.evm_db)
    """
    foreign = f"{os.fspath(path)} is not a whole file from `pofdma rx --symbols`"
    with open(path, "rb") as stream:
        if not zipfile.is_zipfile(stream):
            raise InputError(f"{foreign}; read_packets() reads recordings")
        stream.seek(0)
        try:
            stored = np.load(stream, allow_pickle=False)
            if (version := stored[_VERSION_KEY].item()) == VERSION:
                columns = {name: stored[name] for name in (*COLUMNS, "bins")}
                settings = DEFAULTS | {k: stored[k].item() for k in _SETTINGS if k in stored}
                settings |= {key: read(key, settings[key]) for key, read in FROM_TEXT.items()}
                settings |= _own_settings(stored)
                return Packets(**columns, settings=settings)
        except (KeyError, ValueError, EOFError, zipfile.BadZipFile, zlib.error) as error:
            raise InputError(f"{foreign} ({error})") from None
    raise InputError(f"{os.fspath(path)} has format {version}; this release reads format {VERSION}")
