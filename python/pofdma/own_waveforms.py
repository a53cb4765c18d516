# SPDX-License-Identifier: GPL-3.0-or-later
"""A precoder, points or an allocation of one's own: from a file, and as plain values.

`pofdma.waveform` passes what it is given through `loaded`, and then checks the numbers.
"""

import io
import os
import re
import zipfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .checks import whole
from .errors import InputError
from .pofdma_python import dsp, waveform

MAX_FILE_BYTES = 16 << 20
BLOCK_INTERLEAVED = "block-interleaved"


def block_interleaved(fft_len: int, n_users: int, block: int) -> NDArray[np.int64]:
    """The allocation in which the users take turns, each with `block` adjacent subcarriers.

    A `block` of 1 gives combs, and one of M gives bands. Where a waveform takes an allocation,
    the text "block-interleaved:BLOCK" stands for this table.
    """
    wf = waveform(fft_len=fft_len, n_users=n_users, cp_len=0)
    m = wf.symbols_per_user
    if m % (block := whole("block", block, 1, m)):
        raise ValueError(f"block is {block}; it must divide a user's {m} subcarriers")
    bins = np.arange(wf.fft_len).reshape(m // block, wf.n_users, block)
    return bins.swapaxes(0, 1).reshape(wf.n_users, m)


def _from_text(raw: bytes) -> NDArray[Any]:
    """Rows of numbers as NumPy, MATLAB and spreadsheets write them."""
    text = raw.decode("utf-16" if raw[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    text = re.sub(r"[#%].*|[()\"]", "", text).replace("+-", "-")
    text = re.sub(r"[ \t]*([+-])[ \t]+", r"\1", re.sub(r"(?<=[\d.])i\b", "j", text))
    rows = []
    for number, line in enumerate(text.splitlines(), 1):
        # Where semicolons or tabs part the cells, a comma is the decimal mark.
        comma = "." if re.search(r"[^,\s] *[;\t] *[^,\s]", line) else " "
        cells = line.replace(",", comma).replace(";", " ").split()
        try:
            rows += [[complex(cell) for cell in cells]] if cells else []
        except ValueError:
            if number > 1 or any(cell.lstrip("+-.")[:1].isdigit() for cell in cells):
                raise ValueError(f"line {number} holds more than numbers") from None
    if len({len(row) for row in rows}) != 1:
        raise ValueError("its rows differ in length" if rows else "it holds no numbers")
    values = np.array(rows)
    return values if values.imag.any() else values.real


def _arrays_in(raw: bytes) -> dict[str, Any]:
    """By their names. The content tells the format."""
    stream = io.BytesIO(raw)
    if raw.startswith(b"MATLAB"):
        import scipy.io  # slow to import

        return {key: value for key, value in scipy.io.loadmat(stream).items() if key[0] != "_"}
    if raw.startswith(b"PK"):
        if sum(member.file_size for member in zipfile.ZipFile(stream).infolist()) > MAX_FILE_BYTES:
            raise ValueError(f"it unpacks to more than {MAX_FILE_BYTES >> 20} MiB")
        return dict(np.load(io.BytesIO(raw)))
    return {"": np.load(stream) if raw.startswith(b"\x93NUMPY") else _from_text(raw)}


def _read(name: str, path: Path) -> Any:
    try:
        if path.exists() and not path.is_file():
            raise ValueError("it is not a file")
        with path.open("rb") as stream:
            if len(raw := stream.read(MAX_FILE_BYTES + 1)) > MAX_FILE_BYTES:
                raise ValueError(f"it is larger than {MAX_FILE_BYTES >> 20} MiB")
        arrays = _arrays_in(raw)
    except Exception as error:  # each reader has errors of its own for a damaged file
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the {name} from {path}: {reason}") from None
    found = [value for key, value in arrays.items() if key.startswith(name) or len(arrays) == 1]
    if not found or (len(found) > 1 and name != "precoder"):
        raise InputError(f"{path} has {len(arrays)} arrays; it must have one, or one named {name}")
    if name != "points":
        return found if len(found) > 1 else found[0]
    points = np.squeeze(found[0])
    is_i_and_q = points.ndim == 2 and points.shape[1] == 2 and points.dtype.kind in "iuf"
    return points[:, 0] + 1j * points[:, 1] if is_i_and_q else points


def is_plain(value: Any) -> bool:
    return isinstance(value, Mapping) and "real" in value


def plain(values: Any) -> Any:
    """A waveform's `precoder` or `points` as JSON holds them: {"real": [...], "imag": [...]}."""
    if values is None or isinstance(values, list):
        return values and [plain(matrix) for matrix in values]
    # Through text, each has the few digits of single precision.
    parts = {"real": values.real, "imag": values.imag}
    return {key: part.astype(str).astype(float).tolist() for key, part in parts.items()}


def _from_plain(name: str, value: Mapping[str, Any]) -> NDArray[np.complex128]:
    try:
        real = np.array(value["real"], float)
        imag = np.array(value.get("imag", np.zeros_like(real)), float)
        if real.shape == imag.shape:
            return np.stack([real, imag], -1).view(complex)[..., 0]
    except (TypeError, ValueError, OverflowError):
        pass
    raise InputError(f"{name} must have arrays of numbers of one shape as its real and imag")


def loaded(name: str, value: Any, fft_len: int | None = None, n_users: int = 1) -> Any:
    """The array that a path, a pattern's name or a plain value stands for. Others stay as they are.

    A pattern needs the sizes, and stays without them.
    """
    if name == "allocation" and isinstance(value, str) and value.startswith(BLOCK_INTERLEAVED):
        if match := re.fullmatch(rf"{BLOCK_INTERLEAVED}:(\d{{1,9}})", value):
            return value if fft_len is None else block_interleaved(fft_len, n_users, int(match[1]))
        if not Path(value).suffix:
            raise InputError(f"allocation is {value[:40]!r}; write it like {BLOCK_INTERLEAVED}:2")
    if isinstance(value, str | os.PathLike):
        return _read(name, Path(value))
    if isinstance(value, list) and value and all(map(is_plain, value)):
        return [_from_plain(name, each) for each in value]
    return _from_plain(name, value) if is_plain(value) else value


def are_points(points: Any) -> bool:
    """For GRC: whether a modulator takes them, or there are none."""
    try:
        return points is None or dsp.bits_per_symbol(points) > 0
    except ValueError:
        return False


def _in_cpp(values: Any) -> str:
    """For GRC's C++ output: the list that initialises vectors of these numbers."""
    if isinstance(values, list) or np.ndim(values):
        return "{" + ", ".join(map(_in_cpp, values)) + "}"
    return (
        f"gr_complex({values.real!s}, {values.imag!s})" if np.iscomplexobj(values) else str(values)
    )


def cpp_points(points: Any) -> str:
    return f"pofdma::constellation({_in_cpp(waveform(points=points).points)})"


def cpp_waveform(*settings: Any) -> str:
    """For GRC's C++ output: the calls that add the arrays to the waveform of these settings."""
    wf = waveform(*settings)
    matrices = [wf.precoder] if isinstance(wf.precoder, np.ndarray) else wf.precoder
    own = {"precoder": matrices, "points": wf.points, "allocation": wf.allocation}
    return "".join(
        f".with_{name}({_in_cpp(each)})" for name, each in own.items() if each is not None
    )
