# SPDX-License-Identifier: GPL-3.0-or-later
"""Captures as other programs write them."""

import struct
import zlib

import numpy as np
import pmt
from gnuradio import blocks, gr
from helpers import run_flowgraph

PCM_GUID_TAIL = bytes.fromhex("00001000800000aa00389b71")


def chunk(name, content, order="<", size=None, pad=b"\0"):
    head = name + struct.pack(f"{order}I", len(content) if size is None else size)
    return head + content + pad * (len(content) % 2)


def words(samples, kind, order="<"):
    """I and Q in turn, as "u8", "i16", "i24", "i32", "f32" or "f64"."""
    values, width = samples.view(np.float32).astype(float), int(kind[1:]) // 8
    if kind[0] == "f":
        return values.astype(f"{order}f{width}").tobytes()
    whole = np.rint(values * 2 ** (8 * width - 1)) + (128 if kind == "u8" else 0)
    low_first = whole.astype("<i8").view(np.uint8).reshape(-1, 8)[:, :width]
    return (low_first if order == "<" else low_first[:, ::-1]).tobytes()


def auxi(frequency):
    """As SDRangel writes it: two times, nine numbers, and the name of the next file."""
    return chunk(b"auxi", bytes(32) + struct.pack("<9I", frequency % 2**32, *[0] * 8) + bytes(96))


def wav(samples, kind="i16", rate=2e6, mark=b"RIFF", before=b"", after=b"", **changes):
    """`changes` are `extensible`, `size`, or a field of the fmt chunk."""
    order, bits = ">" if mark == b"RIFX" else "<", int(kind[1:])
    encoding, data = 3 if kind[0] == "f" else 1, words(samples, kind, order)
    extensible, size = changes.pop("extensible", False), changes.pop("size", None)
    fields = {"encoding": 0xFFFE if extensible else encoding, "channels": 2, "rate": int(rate)}
    fields |= {"byte_rate": int(rate) * bits // 4, "frame": bits // 4, "bits": bits} | changes
    fmt = struct.pack(f"{order}HHIIHH", *fields.values())
    if extensible:
        fmt += struct.pack(f"{order}HHII", 22, bits, 3, encoding) + PCM_GUID_TAIL
    first, long = b"", mark in (b"RF64", b"BW64")
    if long:
        first = chunk(b"ds64", struct.pack("<QQQI", 0, len(data) if size is None else size, 0, 0))
        size = 0xFFFFFFFF
    body = first + chunk(b"fmt ", fmt, order) + before + chunk(b"data", data, order, size) + after
    return chunk(mark, b"WAVE" + body, order, 0xFFFFFFFF if long else None)


def sdriq(samples, bits, rate=2e6, frequency=915e6):
    """SDRangel keeps 24 bits in the low end of 32."""
    head = struct.pack("<IQQII", int(rate), int(frequency), 1798891200000, bits, 0)
    data = words(samples / np.float32(256), "i32") if bits == 24 else words(samples, "i16")
    return head + struct.pack("<I", zlib.crc32(head)) + data


def meta_sink(path, samples, kind="f32", item=2, rate=2e6, segment=1000, tags=(), **options):
    """Through the stock block. An item has `item` values, and a tag is (item, key, value)."""
    types = {"i8": "BYTE", "i16": "SHORT", "i32": "INT", "f32": "FLOAT", "f64": "DOUBLE"}
    size = item * int(kind[1:]) // 8
    raw = path.with_name("items")
    raw.write_bytes(words(samples, kind))
    source = blocks.file_source(size, str(raw))
    if tags:
        made = [
            gr.python_to_tag((at, pmt.intern(k), pmt.to_pmt(v), pmt.PMT_F)) for at, k, v in tags
        ]
        source = blocks.vector_source_c(samples.tolist(), False, 1, made)
    sink = blocks.file_meta_sink(
        *(size, str(path), rate, 1, getattr(blocks, f"GR_FILE_{types[kind]}")),
        *(options.get("cplx", True), segment, pmt.to_pmt(options.get("extras", {}))),
        options.get("detached", False),
    )
    top = gr.top_block()
    top.connect(source, sink)
    run_flowgraph(top)
    sink.close()
    raw.unlink()
    return path
