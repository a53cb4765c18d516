# SPDX-License-Identifier: GPL-3.0-or-later
"""The ranging signal and the control messages, written from docs/frame.md."""

import math
import struct
from collections import namedtuple

import numpy as np
from gnuradio import pofdma

RATE = 2e6
WAITING, RANGING, ALIGNING, ALIGNED, LEFT = range(5)
WAIT, PROBE, REFINE, START, TRACK, STOP, TAKEN, MISMATCH = range(8)

RELIABLE, ADAPT, HEARD = 1, 2, 4

Request = namedtuple(
    "Request",
    "user sender attempt state settings step gain_db path_db report",
    defaults=[0, 0, 0, 0, bytes(31), 0, 0, 0, None],
)
Report = namedtuple(
    "Report",
    "time_ms flags modulation code_rate precoder headroom_db backlog_bytes packet_bytes oldest"
    " resent peak_limit_db",
    defaults=[0, 0, 1, 0, 2, 400, 0, 100, 0, 0, 0],
)
# `rest` is a grant, or with a mismatch the base station's settings.
Correction = namedtuple(
    "Correction",
    "user sender attempt action code step slot ppm delay level_db target_db rest",
    defaults=[0] * 11 + [None],
)
Grant = namedtuple(
    "Grant",
    "time_ms flags first width modulation code_rate precoder stream slots next kept_ids runs",
    defaults=[0, 0, 0, 1, 1, 0, 2, 0, 0, 0, 0, ()],
)
_TYPES = {Request: b"\1", Correction: b"\2"}
_LAYOUTS = {
    Request: struct.Struct("<HQIB31sIff"),
    Correction: struct.Struct("<HQIBBIIffff"),
    Report: struct.Struct("<IBBBBfIHIIf"),
    Grant: struct.Struct("<IBHHBBBIIII"),
}


def _body(part):
    if part is None or isinstance(part, bytes):
        return part or b""
    if isinstance(part, Report):
        return _LAYOUTS[Report].pack(*part)
    *fields, last = part
    runs = isinstance(part, Grant)
    tail = b"".join(struct.pack("<II", *run) for run in last) if runs else _body(last)
    return _LAYOUTS[type(part)].pack(*fields) + tail


def pack(message, version=3):
    return b"POFC" + bytes([version]) + _TYPES[type(message)] + _body(message)


def unpack(kind, data):
    assert data[:6] == b"POFC\3" + _TYPES[kind]
    message, rest = kind(*_LAYOUTS[kind].unpack_from(data, 6)), data[6 + _LAYOUTS[kind].size :]
    if not rest:
        return message
    if kind is Request:
        return message._replace(report=Report(*_LAYOUTS[Report].unpack(rest)))
    if message.action == MISMATCH:
        return message._replace(rest=rest)
    runs = tuple(struct.iter_unpack("<II", rest[_LAYOUTS[Grant].size :]))
    return message._replace(rest=Grant(*_LAYOUTS[Grant].unpack_from(rest), runs))


def make_cell(n_users=16, freq=2.4e9, rate=RATE, scheme="p-ofdma-dft", fft_len=256, **link):
    wf = pofdma.waveform(scheme, fft_len, n_users, max(fft_len // 8, 4))
    return pofdma.dsp.cell(pofdma.link(wf, **link), rate, freq)


def settings(cell):
    link, wf = cell.link, cell.link.wf
    widths = 2166136261
    for byte in "".join(f"{user}:{width} " for user, width in link.widths.items()).encode():
        widths = (widths ^ byte) * 16777619 % 2**32
    return struct.pack(
        "<BHHHBHBBIIQBH",
        ["p-ofdma", "p-ofdma-dct", "p-ofdma-dft", "ofdma", "sc-fdma"].index(wf.scheme),
        *(wf.fft_len, wf.n_users, wf.cp_len, link.oversample, round(1000 * link.rolloff)),
        *(["normal", "short", "long"].index(link.slot), ["rrc", "gmsk"].index(link.pulse), widths),
        *(round(cell.sample_rate), round(cell.frequency), link.layers, link.cell_id),
    )


def hops(link):
    digits = divmod(397 * link.cell_id % 1024, 32)[::-1]
    return [7 * (digit + 4) * link.oversample * (link.cell_id > 0) for digit in digits]


def period(link):
    least = 24578 * link.oversample + 4 * max(hops(link))
    return link.slot_len * math.ceil(least / link.slot_len)


def chirps(link, code, time):
    """The ranging signal of amplitude 1 at any times, in samples."""
    oversample, repeat = link.oversample, period(link)
    length = (12288 - 128 * code) * oversample
    signal = np.zeros(len(time), complex)
    middles = repeat // 4, repeat // 4 + repeat // 2
    for middle, hop, sign in zip(middles, hops(link), (1, -1), strict=True):
        t = time % repeat - middle + hop * (1 - time // repeat % 2 * 2)
        edge = np.clip((length / 2 - abs(t)) / (128 * oversample), 0, 1)
        signal += np.sin(np.pi / 2 * edge) * np.exp(sign * 1j * np.pi * t**2 / length / oversample)
    return signal


def arriving(cell, code, n, ppm=0.0, delay=0.0, level_db=0.0):
    """Chirps from an oscillator that is `ppm` fast. `delay` holds at sample 0."""
    link, index = cell.link, np.arange(n)
    carrier = np.exp(2j * np.pi * ppm * 1e-6 * cell.frequency / cell.sample_rate * index)
    time = (index - delay * link.oversample) * (1 + ppm * 1e-6)
    return 10 ** (level_db / 20) / np.sqrt(link.oversample) * chirps(link, code, time) * carrier
