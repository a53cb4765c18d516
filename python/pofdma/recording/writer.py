# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes a SigMF pair."""

import contextlib
import os
from collections.abc import Iterable, Iterator
from datetime import datetime, timezone
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from ..checks import MAX_ANTENNAS, whole
from ..errors import InputError, RunError
from ..link_settings import settings_of
from ..output import check_target, whole_file
from ..pofdma_python import __version__
from ..pofdma_python import link as Link
from . import metadata
from .formats import SampleFormat
from .metadata import DATA_SUFFIX, META_SUFFIX

# Bytes given back on a full disk, so that the metadata and the run's other files still fit.
_ROOM_TO_FINISH = 8 << 20


class RecordingWriter:
    """Takes the samples of a recording made by `create_recording`."""

    def __init__(
        self, path: Path, stream: BinaryIO, format: SampleFormat, antennas: int = 1
    ) -> None:
        self.path = path
        self.format = format
        self.antennas = antennas
        # Of one sample from every antenna.
        self.sample_bytes = antennas * format.sample_bytes
        self.n_samples = 0
        # Set this if every sender in the recording marks its last packet.
        self.ends_marked = False
        # The newest that any sender in the recording uses.
        self.frame_version = Link.format_version
        # Set this if it is known which users send.
        self.senders: list[int] | None = None
        self.retunes: list[tuple[int, float]] = []
        # Set these if they turn out to differ from what `create_recording` was told.
        self.rate: float | None = None
        self.frequency: float | None = None
        self._stream = stream

    def write(self, samples: NDArray[np.complex64]) -> None:
        """Takes a row for each antenna, if there are several.

        After a RunError, the recording can still be finished with the earlier samples.
        """
        samples = np.atleast_2d(samples)
        whole("the number of rows", len(samples), self.antennas, self.antennas)
        data = self.format.encode(samples.T.ravel()).view(np.uint8).data
        try:
            while data:
                data = data[os.write(self._stream.fileno(), data) :]
        except OSError as error:
            self.n_samples -= min(_ROOM_TO_FINISH // self.sample_bytes, self.n_samples // 2)
            os.ftruncate(self._stream.fileno(), self.n_samples * self.sample_bytes)
            raise RunError(f"cannot write {self.path}: {error.strerror}") from None
        self.n_samples += samples.shape[1]


def _pair(path: Path) -> tuple[Path, Path]:
    if path.suffix in (DATA_SUFFIX, META_SUFFIX):
        return path.with_suffix(DATA_SUFFIX), path.with_suffix(META_SUFFIX)
    if path.suffix or path.exists() or path.name == "-":
        raise InputError(f"cannot record to {path}: the name must end in {DATA_SUFFIX}")
    return Path(f"{path}{DATA_SUFFIX}"), Path(f"{path}{META_SUFFIX}")


@contextlib.contextmanager
def create_recording(
    path: str | os.PathLike[str],
    link: Any,
    *,
    rate: float | None = None,
    frequency: float | None = None,
    format: str = "cf32",
    description: str | None = None,
    dated: bool = False,
    antennas: int = 1,
    force: bool = False,
    inputs: Iterable[Path] = (),
) -> Iterator[RecordingWriter]:
    """Both files appear when the block ends without an error; otherwise neither does.

    `dated` stores the present time as the first sample's. `inputs` are never overwritten.
    """
    data_path, meta_path = _pair(Path(path))
    sample_format = SampleFormat.parse(format)
    antennas = whole("antennas", antennas, 1, MAX_ANTENNAS)
    sources = list(inputs)
    for target in (data_path, meta_path):
        check_target(target, force, sources)
    started = datetime.now(timezone.utc).strftime("%Y-%m-%dT%H:%M:%S.%fZ")
    with whole_file(meta_path, force) as meta, whole_file(data_path, force) as data:
        writer = RecordingWriter(data_path, data, sample_format, antennas)
        yield writer
        core = {
            "datatype": sample_format.name,
            "sample_rate": writer.rate or rate,
            "num_channels": antennas if antennas > 1 else None,
            "description": description,
            "recorder": f"gr-pofdma {__version__}",
        }
        own = {
            "sample_count": writer.n_samples,
            "ends_marked": writer.ends_marked,
            "frame_version": writer.frame_version,
            "senders": writer.senders,
        }
        first = {
            "sample_start": 0,
            "frequency": writer.frequency or frequency,
            "datetime": started if dated else None,
        }
        later = (
            {"sample_start": start, "frequency": tuned}
            for start, tuned in writer.retunes
            if start < writer.n_samples
        )
        meta.write(metadata.compose(core, settings_of(link) | own, [first, *later]))
        # On a full disk, fail before the samples take their place.
        meta.flush()
