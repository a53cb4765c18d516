# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds a recording's metadata and sample bytes, given any name that users have for it."""

import contextlib
import itertools
import os
import re
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path, PurePath, PurePosixPath
from typing import Any, NamedTuple, TypeVar

from ..errors import InputError
from . import archives, arrays, meta_sink, metadata, names, sdriq, wav
from .archives import Member
from .meta_sink import HEADER_SUFFIX
from .metadata import DATA_SUFFIX, META_SUFFIX
from .source import Dataset, Source

MAX_METADATA_FILES = 1000

_ARCHIVE_SUFFIXES = {".sigmf", ".tar", ".tgz", ".txz", ".tbz", ".tbz2", ".zip", ".npz"}
_COMPRESSED_SUFFIXES = {".gz", ".xz", ".bz2"}


class _Container(NamedTuple):
    """A file is known by its first bytes. Its suffix serves to say that those are damaged."""

    suffixes: tuple[str, ...]
    is_one: Callable[[bytes], bool]
    open: Callable[[Source, PurePath], Dataset]


def _starts(*marks: bytes) -> Callable[[bytes], bool]:
    return lambda head: head.startswith(marks)


def _refused(mark: bytes, advice: str) -> _Container:
    def refuse(source: Source, name: PurePath) -> Dataset:
        raise InputError(advice)

    return _Container((), _starts(mark), refuse)


_CONTAINERS = (
    _Container((".wav", ".rf64", ".bw64"), wav.is_wav, wav.open_wav),
    _Container((), meta_sink.is_header, lambda source, _: meta_sink.open_inline(source)),
    _Container((".npy",), _starts(b"\x93NUMPY"), arrays.open_npy),
    _Container((".mat",), _starts(b"MATLAB "), arrays.open_mat),
    _Container((".sdriq",), sdriq.is_sdriq, sdriq.open_sdriq),
    _refused(b"\x28\xb5\x2f\xfd", "it is compressed with zstd; unpack it first"),
    _refused(b"7z\xbc\xaf\x27\x1c", "it is a 7z archive; unpack it first"),
    _refused(b"Rar!\x1a\x07", "it is a RAR archive; unpack it first"),
    _refused(b"fLaC\0\0\0\x22", "it is FLAC; convert it to WAV first"),
    _refused(b"riff\x2e\x91\xcf\x11", "it is Wave64; convert it to WAV or RF64 first"),
    _refused(b"\x89HDF\r\n", "it is HDF5; save its samples as .npy, or as a .mat with -v7"),
)
# Enough for the mark of a tar archive, which lies furthest in.
_HEAD_BYTES = 262

_Path = TypeVar("_Path", bound=PurePath)


def _suffix(path: PurePath) -> str:
    return path.suffix.lower()


def _among(names: Iterable[_Path], stem: PurePath, suffix: str) -> _Path | None:
    """The name that is `stem` followed by `suffix` in any case."""
    return next((n for n in names if _suffix(n) == suffix and n.with_suffix("") == stem), None)


def _beside(stem: Path, suffix: str) -> Path | None:
    if os.path.exists(exact := Path(f"{stem}{suffix}")):
        return exact
    try:
        return _among(stem.parent.iterdir(), stem, suffix)
    except OSError:
        return None


def _read_metadata(meta: Path) -> bytes:
    with open(meta, "rb") as stream:
        return stream.read(metadata.MAX_BYTES + 1)


def _naming(path: Path, format_given: bool) -> Path | None:
    """The metadata beside a file that has it as its core:dataset. That of the same name wins."""
    found: list[Path] = []
    with contextlib.suppress(OSError):
        metas = (each for each in path.parent.iterdir() if _suffix(each) == META_SUFFIX)
        found += itertools.islice(metas, MAX_METADATA_FILES)
    namesakes = [_beside(stem, META_SUFFIX) for stem in (path.with_suffix(""), path)]
    # Most are passed over unparsed. JSON has only one usual way to write these characters.
    plain = max(re.findall(r"[\w.-]*", path.name, re.ASCII), key=len).encode()
    naming = []
    for meta in filter(os.path.isfile, dict.fromkeys([*filter(None, namesakes), *sorted(found)])):
        try:
            raw = _read_metadata(meta)
            if plain in raw.replace(b"\0", b"") and metadata.dataset_of(raw) == path.name:
                if meta in namesakes:
                    return meta
                naming.append(meta)
        except OSError:
            continue
        except InputError as error:
            if not format_given and os.fsencode(f'"{path.name}"') in raw:
                raise InputError(f"in {meta.name}, {error}") from None
    if len(naming) > 1 and not format_given:
        raise InputError(f"both {naming[0].name} and {naming[1].name} describe it; name one")
    return naming[0] if len(naming) == 1 else None


def locate(path: Path, cleanup: contextlib.ExitStack, format_given: bool) -> Dataset:
    """`cleanup` closes what was opened."""
    if str(path) == "-":
        if os.isatty(0):
            raise InputError("it is a terminal; pipe samples into it, or name a file")
        return _open_file(path, cleanup, format_given)
    if path.is_dir():
        raise InputError(f"it is a folder; name a {META_SUFFIX} file or a file of samples")
    suffix, stem = _suffix(path), path.with_suffix("")
    if suffix == ".sigmf-collection":
        raise InputError(f"it is a collection; name the {META_SUFFIX} file of one recording")
    if suffix == META_SUFFIX:
        return _open_pair(path, cleanup)
    if suffix == DATA_SUFFIX and (meta := _beside(stem, META_SUFFIX)):
        return _open_pair(meta, cleanup, path)
    if not path.exists() and (meta := _beside(path, META_SUFFIX)):
        return _open_pair(meta, cleanup)
    if path.is_file() and (meta := _naming(path, format_given)):
        return _open_pair(meta, cleanup, path)
    format_given = format_given or names.describe(path).datatype is not None
    if suffix == HEADER_SUFFIX and _holds_headers(path):
        return _open_detached(path, stem, cleanup)
    # A header file may be left over from a run that wrote detached headers.
    headers = _beside(path, HEADER_SUFFIX) if path.is_file() and not _holds_headers(path) else None
    if headers and (_holds_headers(headers) or not format_given):
        return _open_detached(headers, path, cleanup)
    return _open_file(path, cleanup, format_given)


def _open(path: Path, cleanup: contextlib.ExitStack) -> Any:
    is_stdin = str(path) == "-"
    return cleanup.enter_context(open(0 if is_stdin else path, "rb", closefd=not is_stdin))  # noqa: SIM115


def _open_pair(meta: Path, cleanup: contextlib.ExitStack, data: Path | None = None) -> Dataset:
    described = metadata.parse(_read_metadata(meta))
    if data is None:
        data = _beside(meta.with_suffix(""), DATA_SUFFIX) or meta.with_suffix(DATA_SUFFIX)
        if described.dataset:
            data = meta.parent / described.dataset
        if not os.path.isfile(data):
            raise InputError(f"its samples are missing: there is no file {data}")
    return Dataset(Source.of_file(_open(data, cleanup)), described, files=[data, meta])


def _holds_headers(path: Path) -> bool:
    with open(path, "rb") as stream:
        return meta_sink.is_header(stream.read(meta_sink.HEADER_BYTES))


def _open_detached(headers: Path, data: Path, cleanup: contextlib.ExitStack) -> Dataset:
    if not data.is_file():
        raise InputError(f"its samples are missing: there is no file {data}")
    try:
        described = meta_sink.read_detached(Source.of_file(_open(headers, cleanup)))
    except InputError as error:
        raise InputError(f"in {headers.name}, {error}") from None
    return Dataset(Source.of_file(_open(data, cleanup)), described, files=[data, headers])


def _open_file(path: Path, cleanup: contextlib.ExitStack, format_given: bool) -> Dataset:
    """A file that stands alone. Raw samples may start with any short mark by chance."""
    stream = _open(path, cleanup)
    source, files = Source.of_file(stream), [] if str(path) == "-" else [path]
    # To look for a header would hold up the run until the pipe's writer starts.
    if source.size == 0 or (source.is_pipe and format_given):
        return Dataset(source, names.describe(path), files=files)
    head, name = source.peek(_HEAD_BYTES), PurePath(path)
    suffixes = [suffix.lower() for suffix in path.suffixes[-2:]]
    packed = not format_given or bool({*suffixes} & (_ARCHIVE_SUFFIXES | _COMPRESSED_SUFFIXES))
    if source.is_pipe and (archives.is_compressed(head) or archives.is_archive(head)):
        raise InputError("it is packed, so it cannot come through a pipe; name the file")
    named_archive = _suffix(path) in _ARCHIVE_SUFFIXES
    if packed and archives.is_compressed(head):
        source, name = Source(archives.unpacked(stream)), name.with_suffix("")
        named_archive = named_archive or _suffix(name) in _ARCHIVE_SUFFIXES
        head = b"" if named_archive else source.peek(_HEAD_BYTES)
    if not source.is_pipe and (named_archive or (packed and archives.is_archive(head))):
        dataset = _open_archive(stream, name, format_given)
    elif _suffix(name) == DATA_SUFFIX and (
        meta := _beside(Path(name.with_suffix("")), META_SUFFIX)
    ):
        dataset = Dataset(source, metadata.parse(_read_metadata(meta)))
        files.append(meta)
    else:
        dataset = _by_header(source, name, format_given)
    dataset.files = files
    return dataset


def _by_header(source: Source, name: PurePath, format_given: bool) -> Dataset:
    head = source.peek(_HEAD_BYTES)
    fitting = [each for each in _CONTAINERS if each.is_one(head)]
    if head and not format_given:
        fitting += [each for each in _CONTAINERS if _suffix(name) in each.suffixes]
    return fitting[0].open(source, name) if fitting else Dataset(source, names.describe(name))


def _open_archive(stream: Any, name: PurePath, format_given: bool) -> Dataset:
    members, damage = archives.list_members(stream)
    try:
        if members and not damage and all(_suffix(each) == ".npy" for each in members):
            by_key = {str(key.with_suffix("")): member for key, member in members.items()}
            return arrays.open_npz(by_key, name)
        return _pick_recording(members, damage, format_given)
    except InputError:
        raise
    except archives.BAD_HEADER as error:
        raise InputError(f"the archive is damaged or encrypted ({error})") from None


def _pick_recording(
    members: Mapping[PurePosixPath, Member], damage: str, format_given: bool
) -> Dataset:
    kinds = [
        {META_SUFFIX},
        {DATA_SUFFIX},
        *(each.suffixes for each in _CONTAINERS),
        {HEADER_SUFFIX},
    ]
    by_kind = ([name for name in members if _suffix(name) in kind] for kind in kinds)
    found = next(filter(None, by_kind), list(members) if len(members) == 1 and not damage else [])
    if not found:
        raise InputError(damage or "the archive holds no recording; unpack it and name the samples")
    if len(found) > 1:
        raise InputError(f"the archive holds {len(found)} recordings; unpack it and name one")
    name, source = found[0], members[found[0]].source()
    if _suffix(name) == META_SUFFIX:
        described = metadata.parse(source.read(metadata.MAX_BYTES + 1))
        # Writers leave core:dataset as it was before they renamed the samples into the archive.
        data = _among(members, name.with_suffix(""), DATA_SUFFIX)
        data = data or (name.parent / described.dataset if described.dataset else None)
    elif _suffix(name) == HEADER_SUFFIX:
        described, data = meta_sink.read_detached(source), name.with_suffix("")
    else:
        return _by_header(source, name, format_given)
    if data is None or data not in members:
        raise InputError(
            damage or f"its samples are missing: the archive has none for {name.name!r}"
        )
    return Dataset(members[data].source(), described)
