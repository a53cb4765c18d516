# SPDX-License-Identifier: GPL-3.0-or-later
"""NumPy's .npy and .npz, and MATLAB's .mat. Nothing is ever unpickled."""

import contextlib
import faulthandler
import io
import math
import os
import warnings
from collections.abc import Callable, Collection, Iterator, Mapping
from pathlib import Path, PurePath
from typing import NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from ..checks import MAX_ANTENNAS
from ..errors import InputError
from . import archives, names
from .archives import Member
from .formats import SampleFormat
from .metadata import MAX_RATE, Metadata
from .source import Dataset, Source

# Of an array that cannot be streamed: 1 GiB in double precision.
MAX_VALUES = 1 << 26

_MAX_MAT_BYTES = 1 << 30
_NPY_HEADER_BYTES = 1 << 14
_MATLAB_NUMBERS = {"double", "single", *(f"{u}int{n}" for u in ("", "u") for n in (8, 16, 32, 64))}
_SAVE_AGAIN = "in MATLAB or Octave, save the samples alone: save('x.mat', 'x', '-v7')"
_SAVE_LESS = "save a part, or write raw samples, which may be of any length"
_RATE_NAMES = ("fs", "rate", "samprate", "samplerate")
_FREQUENCY_NAMES = ("fc", "freq", "centerfreq", "centerfrequency")
# A lower rate or frequency is in some other unit than hertz.
_LEAST_HZ = 1e5


class _Array(NamedTuple):
    shape: tuple[int, ...]
    # NumPy's name for the type, or MATLAB's for what is no number.
    kind: str

    def __str__(self) -> str:
        return f"{' x '.join(map(str, self.shape[:4])) or 'one'} {self.kind}"

    @property
    def size(self) -> int:
        return math.prod(self.shape)


@contextlib.contextmanager
def _reading(what: str, advice: str = "") -> Iterator[None]:
    """These readers meet a damaged file with errors of every kind."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except Exception as error:
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"it is truncated, damaged or no {what} ({cause!a}){advice}") from None


def _pick(arrays: Mapping[str, _Array]) -> str:
    """The name of the samples."""
    found = [n for n, a in arrays.items() if a.kind in ("complex64", "complex128") and a.size > 1]
    if len(found) == 1:
        return found[0]
    listed = ", ".join(f"{name[:32]!a} ({arrays[name]})" for name in (found or [*arrays])[:6])
    if found:
        raise InputError(f"it holds {len(found)} complex arrays: {listed}; save the samples alone")
    raise InputError(
        f"it holds no complex array, only {listed or 'a header'};"
        " save the samples as one of their own, I + 1j*Q"
    )


def _antennas(array: _Array) -> int:
    lengths = sorted(length for length in array.shape if length != 1)
    if len(lengths) > 2 or math.prod(lengths[:-1]) > MAX_ANTENNAS:
        raise InputError(
            f"its array is {array}; it must be a vector, or have a column for each of up to"
            f" {MAX_ANTENNAS} antennas"
        )
    return math.prod(lengths[:-1])


def _check_size(values: int) -> None:
    if values > MAX_VALUES:
        raise InputError(
            f"it must be loaded whole, and its {values:,} values pass the limit of {MAX_VALUES:,};"
            f" {_SAVE_LESS}"
        )


def _plain(key: str) -> str:
    return key.lower().replace("_", "")


def _describe(name: PurePath, numbers: Mapping[str, NDArray]) -> Metadata:
    """From the single numbers that are saved beside the samples, or else from the file's name."""

    def stated(keys: tuple[str, ...]) -> float | None:
        found = {n.item() for key, n in numbers.items() if _plain(key) in keys}
        return float(*found) if len(found) == 1 and _LEAST_HZ <= min(found) <= MAX_RATE else None

    named = names.describe(name)
    return Metadata(
        rate=stated(_RATE_NAMES) or named.rate,
        frequency=stated(_FREQUENCY_NAMES) or named.frequency,
    )


def _in_memory(samples: NDArray, described: Metadata) -> Dataset:
    described.channels = _antennas(_Array(samples.shape, samples.dtype.name))
    described.stored = SampleFormat.parse("cf32")
    samples = np.squeeze(samples)
    with np.errstate(all="ignore"):
        frames = samples.T if len(samples) < samples.shape[-1] else samples
        data = frames.astype("<c8", copy=False).tobytes("C")
    return Dataset(Source(io.BytesIO(data), len(data)), described)


def _npy_header(source: Source) -> tuple[_Array, bool, np.dtype]:
    """Leaves the source at the first value. The flag says whether the first axis runs fastest."""
    head = io.BytesIO(source.peek(_NPY_HEADER_BYTES))
    with _reading("NumPy file"):
        is_first = npy.read_magic(head) == (1, 0)
        read = npy.read_array_header_1_0 if is_first else npy.read_array_header_2_0
        shape, by_columns, dtype = read(head)
        if min(shape, default=0) < 0:
            raise ValueError(f"its shape is {shape}")
    source.skip(head.tell())
    return _Array(shape, dtype.name), by_columns, dtype


def _values(source: Source, array: _Array, dtype: np.dtype) -> NDArray:
    _check_size(array.size)
    data = source.read(array.size * dtype.itemsize)
    if (count := len(data) // dtype.itemsize) < array.size:
        raise InputError(f"it is truncated: it has {count:,} of {array.size:,} values")
    return np.frombuffer(data, dtype)


def _run(source: Source, size: int, described: Metadata) -> Iterator[float]:
    yield size
    if source.peek(1):
        described.warnings.append("more follows its array, and was not read; save one array")


def open_npy(
    source: Source, name: PurePath, numbers: Mapping[str, NDArray] | None = None
) -> Dataset:
    array, by_columns, dtype = _npy_header(source)
    _pick({name.stem: array})
    described, antennas = _describe(name, numbers or {}), _antennas(array)
    slowest, *_ = (n for n in array.shape[:: -1 if by_columns else 1] if n != 1)
    if slowest * antennas != array.size:
        # One antenna's samples follow another's.
        return _in_memory(_values(source, array, dtype).reshape(antennas, -1), described)
    described.stored = SampleFormat.of(dtype.str[0], "f", dtype.itemsize // 2)
    described.channels, described.promised_samples = antennas, slowest
    return Dataset(source, described, _run(source, array.size * dtype.itemsize, described))


def open_npz(members: Mapping[str, Member], name: PurePath) -> Dataset:
    arrays, numbers = {}, {}
    for key, member in members.items():
        arrays[key], _, dtype = _npy_header(source := member.source())
        if arrays[key].size == 1 and dtype.kind in "fiu":
            numbers[key] = _values(source, arrays[key], dtype)
    return open_npy(members[_pick(arrays)].source(), name, numbers)


def _whole_file(source: Source) -> io.BytesIO:
    """SciPy seeks, which a pipe or an archive's member cannot."""
    content = io.BytesIO()
    if (source.size or 0) <= _MAX_MAT_BYTES:
        content.writelines(source.pieces(_MAX_MAT_BYTES, 1 << 20))
    if source.peek(1):
        raise InputError(f"it is larger than a MAT-file's limit of 1 GiB; {_SAVE_LESS}")
    return content


def _rehearsed(load: Callable[[], dict[str, NDArray]]) -> dict[str, NDArray]:
    """SciPy crashes on a damaged type code, so a child process tries first."""
    if (child := os.fork()) == 0:
        try:
            faulthandler.disable()
            load()
        finally:
            os._exit(0)
    if os.waitpid(child, 0)[1]:
        raise ValueError("SciPy's reader crashes on it")
    return load()


def _read_mat(
    source: Source, pick: Callable[[Mapping[str, _Array]], Collection[str]], advice: str
) -> tuple[dict[str, _Array], dict[str, NDArray]]:
    """All that it lists, and the numbers among those that `pick` names."""
    import scipy.io  # slow to load

    if source.peek(128)[124:] in (b"\0\2IM", b"\2\0MI"):
        raise InputError(f"it is a MAT-file of version 7.3, which is HDF5; {advice}")
    content = _whole_file(source)
    with _reading("binary MAT-file", f"; {advice}"):
        listed = scipy.io.whosmat(content)
    arrays = {key: _Array(tuple(map(int, shape)), kind) for key, shape, kind in listed}
    # The list does not tell which are complex. Cells and structures may hide any size.
    wanted = [key for key in pick(arrays) if arrays[key].kind in _MATLAB_NUMBERS]
    _check_size(sum(abs(arrays[key].size) for key in wanted))
    with _reading("binary MAT-file"):
        loaded = _rehearsed(lambda: scipy.io.loadmat(content, variable_names=wanted))
        loaded = {key: loaded[key] for key in wanted}
        arrays |= {key: _Array(value.shape, value.dtype.name) for key, value in loaded.items()}
    content.close()
    return arrays, loaded


def open_mat(source: Source, name: PurePath) -> Dataset:
    arrays, loaded = _read_mat(source, list, _SAVE_AGAIN)
    numbers = {key: n for key, n in loaded.items() if n.size == 1 and n.dtype.kind in "fiu"}
    return _in_memory(loaded[_pick(arrays)], _describe(name, numbers))


def _spellings(arrays: Mapping[str, _Array], wanted: Collection[str]) -> dict[str, str]:
    """The file's name for each wanted one that it has, as "TapRate" is for "tap_rate"."""
    found = {}
    for name in wanted:
        keys = [name] if name in arrays else [key for key in arrays if _plain(key) == _plain(name)]
        if len(keys) > 1:
            raise InputError(f"it holds both {keys[0]!a} and {keys[1]!a}; save one, as {name}")
        if keys:
            found[name] = keys[0]
    return found


def _read_npz(
    members: Mapping[str, Member], wanted: Collection[str]
) -> tuple[dict[str, _Array], dict[str, NDArray]]:
    arrays, loaded = {key: _npy_header(each.source())[0] for key, each in members.items()}, {}
    for key in _spellings(arrays, wanted).values():
        array, by_columns, dtype = _npy_header(source := members[key].source())
        if dtype.kind in "iufc":
            values = _values(source, array, dtype)
            loaded[key] = values.reshape(array.shape, order="F" if by_columns else "C")
            source.peek(1)  # at its end, a zip file's member checks its CRC
    return arrays, loaded


def read_named(path: Path, needed: str, *optional: str) -> dict[str, NDArray]:
    """The arrays of numbers that have these names in an .npz or .mat file."""
    wanted = needed, *optional
    advice = (
        f"save {', '.join(wanted)} as arrays with those names, by numpy.savez or by MATLAB's or"
        " Octave's save -v7"
    )
    with open(path, "rb") as stream:
        source = Source.of_file(stream)
        if not source.size:
            raise InputError("it is empty" if source.size == 0 else "it must be a plain file")
        if archives.is_archive(source.peek(4)):
            listed, damage = archives.list_members(stream)
            if damage:
                raise InputError(damage)
            members = {key.stem: each for key, each in listed.items() if key.suffix == ".npy"}
            try:
                arrays, loaded = _read_npz(members, wanted)
            except InputError:
                raise
            except archives.BAD_HEADER as error:
                raise InputError(f"it is damaged or encrypted ({error})") from None
        elif source.peek(6) == b"MATLAB" or path.suffix.lower() == ".mat":
            arrays, loaded = _read_mat(source, lambda a: _spellings(a, wanted).values(), advice)
        else:
            raise InputError(f"it is no .npz or .mat file; {advice}")
    keys = _spellings(arrays, wanted)
    if needed not in keys:
        held = ", ".join(f"{key[:32]!a} ({arrays[key]})" for key in [*arrays][:6])
        raise InputError(f"it has no {needed}, only {held or 'a header'}; {advice}")
    for name, key in keys.items():
        # That is how NumPy saves None.
        is_none = name != needed and arrays[key] == _Array((), "object")
        if key not in loaded and not is_none:
            raise InputError(f"its {name} is {arrays[key]}, and must be numbers; {advice}")
    return {name: loaded[key] for name, key in keys.items() if key in loaded}
