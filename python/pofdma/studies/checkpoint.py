# SPDX-License-Identifier: GPL-3.0-or-later
"""Finished batches on disk, so that an interrupted study goes on where it stopped."""

import contextlib
import json
import os
import sqlite3
import time
import zlib
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..errors import InputError, RunError
from ..pofdma_python import __version__
from .point import Tally

_APPLICATION_ID = int.from_bytes(b"POFD", "big")
_FORMAT_VERSION = 1
_SAVE_EVERY_S = 1.0


class Checkpoint:
    """An SQLite file of tallies. Batches from another release are never used."""

    def __init__(self, database: sqlite3.Connection) -> None:
        self._database = database
        self._unsaved: list[tuple[str, str, int, bytes]] = []
        self._saved_at = time.monotonic()

    def get(self, key: str, batch: int) -> Tally | None:
        row = self._database.execute(
            "SELECT tally FROM batches WHERE release = ? AND point = ? AND batch = ?",
            (__version__, key, batch),
        ).fetchone()
        if row is None:
            return None
        try:
            sums = json.loads(zlib.decompress(row[0]))
        except zlib.error:
            return None  # a damaged batch is measured again
        return {name: np.asarray(value, float) for name, value in sums.items()}

    def put(self, key: str, batch: int, tally: Tally) -> None:
        text = json.dumps({name: value.tolist() for name, value in tally.items()})
        self._unsaved.append((__version__, key, batch, zlib.compress(text.encode(), 1)))
        if time.monotonic() - self._saved_at >= _SAVE_EVERY_S:
            self.save()

    def save(self) -> None:
        with self._database:
            self._database.executemany("REPLACE INTO batches VALUES (?, ?, ?, ?)", self._unsaved)
        self._unsaved.clear()
        self._saved_at = time.monotonic()


def _prepare(database: sqlite3.Connection) -> None:
    if database.execute("SELECT count(*) FROM sqlite_master").fetchone()[0] == 0:
        database.executescript(f"""
            BEGIN IMMEDIATE;
            PRAGMA application_id = {_APPLICATION_ID};
            PRAGMA user_version = {_FORMAT_VERSION};
            CREATE TABLE IF NOT EXISTS batches (
                release TEXT, point TEXT, batch INTEGER, tally BLOB,
                PRIMARY KEY (release, point, batch));
            COMMIT;""")
    if database.execute("PRAGMA application_id").fetchone()[0] != _APPLICATION_ID:
        raise sqlite3.DatabaseError("it belongs to another program")
    if (version := database.execute("PRAGMA user_version").fetchone()[0]) != _FORMAT_VERSION:
        raise sqlite3.DatabaseError(f"its format is {version}, and ours is {_FORMAT_VERSION}")


@contextlib.contextmanager
def open_checkpoint(path: str | os.PathLike[str]) -> Iterator[Checkpoint]:
    """Opens or creates the file, and saves on the way out, whatever ended the study."""
    # An absolute path keeps names such as ":memory:" from having a meaning.
    file = Path(path).absolute()
    if not file.parent.exists():
        file.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        try:
            # SQLite would take a file of one byte for empty, and overwrite it.
            if file.is_file() and file.stat().st_size == 1:
                raise sqlite3.DatabaseError("file is not a database")
            database = sqlite3.connect(file, timeout=60)
            stack.callback(database.close)
            _prepare(database)
        except sqlite3.Error as error:
            raise InputError(f"{path} cannot serve as a checkpoint: {error}") from None
        checkpoint = Checkpoint(database)
        try:
            try:
                yield checkpoint
            finally:
                checkpoint.save()
        except sqlite3.Error as error:
            raise RunError(f"checkpoint {path}: {error}") from None
