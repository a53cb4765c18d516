# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a recording's metadata and sample bytes, given any name that users have for it."""

import bz2
import contextlib
import gzip
import lzma
import os
import stat
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path, PurePosixPath
from typing import Any

from ..errors import InputError
from . import metadata
from .metadata import DATA_SUFFIX, META_SUFFIX, Metadata

MAX_MEMBERS = 1000
# What the decompressors and archive readers raise for damaged input.
DAMAGE = (EOFError, OSError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError)
_BAD_HEADER = (*DAMAGE, ValueError, OverflowError, RuntimeError, IndexError)

_ARCHIVE_SUFFIXES = {".sigmf", ".tar", ".tgz", ".zip"}
_DECOMPRESSORS: dict[bytes, Callable[[Any], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ": lzma.open,
    b"BZh": bz2.open,
}


@dataclass
class Dataset:
    """An open stream at its first byte. A pipe has no size, and a raw file no metadata."""

    stream: Any
    size: int | None
    metadata: Metadata | None
    files: list[Path] = field(default_factory=list)


@dataclass
class _Member:
    size: int
    open: Callable[[], Any]


def locate(path: Path, cleanup: contextlib.ExitStack) -> Dataset:
    """`cleanup` closes what was opened."""
    if str(path) == "-":
        return _open_samples(0, None, cleanup)
    if path.is_dir():
        raise InputError(f"it is a folder; name a {META_SUFFIX} file or a file of samples")
    if path.suffix == ".sigmf-collection":
        raise InputError(f"it is a collection; name the {META_SUFFIX} file of one recording")
    if path.suffix == META_SUFFIX:
        return _open_pair(path, cleanup)
    if path.suffix == DATA_SUFFIX and path.with_suffix(META_SUFFIX).exists():
        return _open_pair(path.with_suffix(META_SUFFIX), cleanup, path)
    if not path.exists() and Path(f"{path}{META_SUFFIX}").exists():
        return _open_pair(Path(f"{path}{META_SUFFIX}"), cleanup)
    dataset = _open_samples(path, None, cleanup)
    if dataset.size and (path.suffix in _ARCHIVE_SUFFIXES or ".sigmf" in path.suffixes[-2:-1]):
        return _open_archive(path, dataset.stream)
    return dataset


def _open_samples(
    source: Path | int, described: Metadata | None, cleanup: contextlib.ExitStack
) -> Dataset:
    files = [source] if isinstance(source, Path) else []
    stream = cleanup.enter_context(open(source, "rb", closefd=bool(files)))  # noqa: SIM115
    status = os.fstat(stream.fileno())
    size = status.st_size - stream.tell() if stat.S_ISREG(status.st_mode) else None
    return Dataset(stream, size, described, files)


def _open_pair(meta: Path, cleanup: contextlib.ExitStack, data: Path | None = None) -> Dataset:
    with open(meta, "rb") as stream:
        described = metadata.parse(stream.read(metadata.MAX_BYTES + 1))
    if data is None:
        data = meta.with_suffix(DATA_SUFFIX)
        if described.dataset:
            data = meta.parent / described.dataset
        if not os.path.isfile(data):
            raise InputError(f"its samples are missing: there is no file {data}")
    dataset = _open_samples(data, described, cleanup)
    dataset.files.append(meta)
    return dataset


class _BoundedReads:
    """tarfile reads a header into memory at whatever length the header claims."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream
        self.seek, self.tell = stream.seek, stream.tell

    def read(self, size: int) -> bytes:
        if not 0 <= size <= metadata.MAX_BYTES:
            raise tarfile.ReadError(f"a header claims {size} bytes")
        return self._stream.read(size)


def _tar_members(stream: Any) -> Iterator[tuple[str, _Member]]:
    # tarfile's own member streams would withhold the last bytes of a truncated archive.
    def unpacked_from(offset: int) -> Any:
        stream.seek(0)
        magic = stream.peek(8)
        # A decompressor that has met damage cannot seek back, so each use gets its own.
        fresh = [unpack(stream) for key, unpack in _DECOMPRESSORS.items() if magic.startswith(key)]
        unpacked = fresh[0] if fresh else stream
        unpacked.seek(offset)
        return unpacked

    bounded: Any = _BoundedReads(unpacked_from(0))
    for entry in tarfile.TarFile(fileobj=bounded):
        if entry.issparse():
            raise tarfile.ReadError("it holds a sparse file; unpack it first")
        name = entry.name if entry.isfile() else ""
        yield name, _Member(max(entry.size, 0), partial(unpacked_from, entry.offset_data))


def _zip_members(stream: Any) -> Iterator[tuple[str, _Member]]:
    archive = zipfile.ZipFile(stream)
    for entry in archive.infolist():
        yield entry.filename, _Member(entry.file_size, partial(archive.open, entry))


def _open_archive(path: Path, stream: Any) -> Dataset:
    listing = _zip_members if stream.peek(4).startswith(b"PK\3\4") else _tar_members
    members: dict[PurePosixPath, _Member] = {}
    damage, count = "", 0
    try:
        for count, (name, member) in enumerate(listing(stream)):
            if count == MAX_MEMBERS:
                break
            # macOS adds a "._" twin for every file.
            if not PurePosixPath(name).name.startswith("._"):
                members[PurePosixPath(name)] = member
    except _BAD_HEADER as error:
        damage = f"the archive is truncated or damaged, or is not tar or zip ({error})"
    if count == MAX_MEMBERS:
        raise InputError(f"the archive holds more than the limit of {MAX_MEMBERS} files")
    try:
        described, samples = _pick_recording(members, damage)
        return Dataset(samples.open(), samples.size, described, [path])
    except InputError:
        raise
    except _BAD_HEADER as error:
        raise InputError(f"the archive is damaged or encrypted ({error})") from None


def _pick_recording(
    members: Mapping[PurePosixPath, _Member], damage: str
) -> tuple[Metadata | None, _Member]:
    metas = [name for name in members if name.suffix == META_SUFFIX]
    found = metas or [name for name in members if name.suffix == DATA_SUFFIX]
    if not found:
        raise InputError(damage or f"the archive holds no {META_SUFFIX} file")
    if len(found) > 1:
        raise InputError(f"the archive holds {len(found)} recordings; unpack it and name one")
    if not metas:
        return None, members[found[0]]
    meta = members[metas[0]]
    described = metadata.parse(meta.open().read(min(meta.size, metadata.MAX_BYTES + 1)))
    # Writers leave core:dataset as it was before they renamed the samples into the archive.
    for name in (metas[0].with_suffix(DATA_SUFFIX), metas[0].parent / (described.dataset or "")):
        if name in members and name != metas[0].parent:
            return described, members[name]
    raise InputError(damage or f"its samples are missing: the archive holds no {DATA_SUFFIX} file")
