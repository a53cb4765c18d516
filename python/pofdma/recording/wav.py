# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV files with I and Q as two channels: RIFF, RIFX, and the 64-bit RF64 and BW64.

libsndfile, SciPy and the standard library each fail on some of: pipes, sizes that were never
filled in, and the chunk that holds the frequency.
"""

import math
import re
import struct
from collections.abc import Iterator
from pathlib import PurePath

from ..errors import InputError
from . import names
from .formats import SampleFormat
from .metadata import MAX_CHANNELS, Metadata
from .source import Dataset, Source

MAX_CHUNKS = 1000

_MARKS = (b"RIFF", b"RIFX", b"RF64", b"BW64")
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
# By encoding and bytes. Eight-bit PCM alone is unsigned.
_KINDS = {(_PCM, 1): "u", **{(_PCM, n): "i" for n in (2, 3, 4)}, (_FLOAT, 4): "f", (_FLOAT, 8): "f"}
_CHUNK_NAME = re.compile(rb"[A-Za-z_][ -~]{3}")
_KEPT_BYTES = 1 << 16
_LONGEST_TRAILER = 1 << 24


def is_wav(head: bytes) -> bool:
    return head[:4] in _MARKS or head[8:12] == b"WAVE"


def _damaged(how: str) -> InputError:
    return InputError(f"its WAV header is damaged: {how}")


def _chunks_until_data(source: Source, order: str) -> tuple[dict[bytes, bytes], int]:
    """The chunks that matter, and the stated size of the data, at which the source then stands."""
    chunks: dict[bytes, bytes] = {}
    for _ in range(MAX_CHUNKS):
        at, head = source.position, source.read(8)
        if len(head) < 8:
            raise InputError(f"it is truncated: it ends at byte {source.position}, before its data")
        name, size = struct.unpack(f"{order}4sI", head)
        if name == b"data":
            return chunks, size
        if not re.fullmatch(rb"[ -~]{4}", name):
            raise _damaged(f"byte {at:,} should start a chunk, and reads {name.hex(' ')}")
        content = source.read(min(size, _KEPT_BYTES))
        rest = size - len(content)
        if rest > source.left or source.skip(rest) < rest:
            raise InputError(
                f"it is truncated or damaged: its {name.decode()!r} chunk of {size:,} bytes"
                " runs past the end"
            )
        if name in (b"fmt ", b"ds64", b"auxi"):
            chunks.setdefault(name, content)
        # Some writers leave out the byte that pads a chunk to an even size.
        if size % 2 and not _CHUNK_NAME.match(source.peek(4)):
            source.skip(1)
    raise InputError(f"it has more than the limit of {MAX_CHUNKS} chunks before its data")


def _describe(fmt: bytes, order: str) -> tuple[Metadata, int]:
    """What a fmt chunk says, and the bytes of one sample of all channels."""
    if len(fmt) < 16:
        raise _damaged(f"its fmt chunk has {len(fmt)} bytes, and needs 16")
    encoding, channels, rate, _, frame_bytes, bits = struct.unpack_from(f"{order}HHIIHH", fmt)
    if encoding == _EXTENSIBLE:
        if len(fmt) < 40:
            raise _damaged(f"its extensible fmt chunk has {len(fmt)} bytes, and needs 40")
        (encoding,) = struct.unpack_from(f"{order}I", fmt, 24)
    if encoding not in (_PCM, _FLOAT):
        raise InputError(f"its WAV encoding is {encoding:#x}; it must be PCM (1) or float (3)")
    if channels % 2 or not 0 < channels <= 2 * MAX_CHANNELS:
        raise InputError(
            f"it has {channels} channel{'s' * (channels != 1)}, and I and Q need two;"
            " record the baseband, not the audio"
        )
    if rate == 0:
        raise _damaged("its sample rate is 0")
    # Fewer bits than a word holds lie at its top, so only the word's size matters.
    width = frame_bytes // channels
    if frame_bytes % channels or not 0 < bits <= 8 * width:
        raise _damaged(f"{channels} channels of {bits} bits do not make {frame_bytes} bytes")
    if (encoding, width) not in _KINDS:
        raise InputError(
            f"its samples have {8 * width} bits; PCM must have 8, 16, 24 or 32, and floats 32 or 64"
        )
    stored = SampleFormat.of(order, _KINDS[encoding, width], width)
    return Metadata(stored=stored, rate=float(rate), channels=channels // 2), frame_bytes


def _frequency(auxi: bytes, name: PurePath) -> float | None:
    """The centre of the capture, from the auxi chunk or else from the file's name."""
    named = names.describe(name).frequency
    # SDR Console writes XML, in UTF-16.
    if (text := auxi.replace(b"\0", b"")).lstrip(b"\xff\xfe").startswith(b"<?xml"):
        match_xml = re.search(rb'RadioCenterFreq="(\d{1,12})"', text)
        return float(match_xml[1]) if match_xml else named
    # The others write two times of 16 bytes, then hertz in 32 bits, which wrap at 4.3 GHz.
    stated = int.from_bytes(auxi[32:36], "little") if len(auxi) >= 36 else 0
    return float(stated) if stated and not (named and named >= 2**32) else named


def _starts_chunk(head: bytes, order: str) -> bool:
    if len(head) < 8 or not _CHUNK_NAME.match(head):
        return False
    return struct.unpack_from(f"{order}I", head, 4)[0] < _LONGEST_TRAILER


def _trailing_auxi(source: Source, distance: int, order: str) -> bytes:
    for _ in range(MAX_CHUNKS):
        if not _starts_chunk(head := source.look(distance, 8), order):
            break
        name, size = struct.unpack(f"{order}4sI", head)
        if name == b"auxi":
            return source.look(distance + 8, min(size, _KEPT_BYTES))
        distance += 8 + size + size % 2
    return b""


def _runs(source: Source, size: int, order: str, described: Metadata) -> Iterator[float]:
    yield size
    # A recorder that was killed, or went past 4 GiB, leaves too small a size.
    tail = source.peek(8)
    if len(tail) == 8 and not _starts_chunk(tail, order):
        if size:
            described.warnings.append(
                f"its WAV header states only {size:,} bytes of samples; the rest were read too"
            )
        yield math.inf


def open_wav(source: Source, name: PurePath) -> Dataset:
    head = source.read(12)
    if len(head) < 12:
        raise InputError(f"it is truncated: it ends {len(head)} bytes into its WAV header")
    if head[:4] not in _MARKS or head[8:] != b"WAVE":
        raise _damaged(f"it starts with {head[:4]!r} and {head[8:]!r}, not RIFF or RF64 and WAVE")
    order = ">" if head[:4] == b"RIFX" else "<"
    chunks, size = _chunks_until_data(source, order)
    if b"fmt " not in chunks:
        raise _damaged("no fmt chunk comes before its data")
    described, frame_bytes = _describe(chunks[b"fmt "], order)

    if size == 0xFFFFFFFF and len(chunks.get(b"ds64", b"")) >= 16:
        size = max(struct.unpack_from("<q", chunks[b"ds64"], 8)[0], 0)
    elif size >= 0xFFFF0000 or 0x7FFF0000 <= size <= 0x80000000:
        size = 0  # Programs that write to a pipe state about the most that fits.
    described.promised_samples = size // frame_bytes
    if _starts_chunk(source.look(size, 8), order):
        if size == 0:
            raise InputError("it is empty: it holds no samples")
        described.trailing_bytes = int(source.left) - size
    described.frequency = _frequency(
        chunks.get(b"auxi") or _trailing_auxi(source, size, order), name
    )
    return Dataset(source, described, _runs(source, size, order, described))
