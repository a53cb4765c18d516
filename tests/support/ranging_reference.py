# SPDX-License-Identifier: GPL-3.0-or-later
"""The ranging signal and the control messages, written from docs/ranging.md and cell.md."""

import math
import struct
from collections import namedtuple

import numpy as np
from gnuradio import pofdma

RATE = 2e6
WAITING, RANGING, ALIGNING, ALIGNED, LEFT = range(5)
WAIT, PROBE, REFINE, START, TRACK, STOP, TAKEN, MISMATCH = range(8)

Request = namedtuple(
    "Request", "user sender attempt state fingerprint step gain_db path_db", defaults=[0] * 8
)
Correction = namedtuple(
    "Correction",
    "user sender attempt action code step slot ppm delay level_db target_db",
    defaults=[0] * 11,
)
RELIABLE, ADAPT, HEARD = 1, 2, 4
Report = namedtuple(
    "Report",
    "user sender attempt time_ms flags modulation code_rate precoder headroom_db backlog_bytes"
    " packet_bytes oldest resent peak_limit_db",
    defaults=[0, 0, 0, 0, 0, 1, 0, 2, 400, 0, 100, 0, 0, 0],
)
Grant = namedtuple(
    "Grant",
    "user sender attempt time_ms flags first width modulation code_rate precoder stream slots next"
    " kept_ids runs",
    defaults=[0, 0, 0, 0, 0, 0, 1, 1, 0, 2, 0, 0, 0, 0, ()],
)
# Version, type and layout.
_LAYOUTS = {
    Request: (1, 1, "<4sBBHQIBIIff"),
    Correction: (1, 2, "<4sBBHQIBBIIffff"),
    Report: (2, 3, "<4sBBHQIIBBBBfIHIIf"),
    Grant: (2, 4, "<4sBBHQIIBHHBBBIIII"),
}


def pack(message, version=None):
    usual, kind, layout = _LAYOUTS[type(message)]
    *fields, runs = message if isinstance(message, Grant) else (*message, ())
    tail = b"".join(struct.pack("<II", *run) for run in runs)
    return struct.pack(layout, b"POFC", version or usual, kind, *fields) + tail


def unpack(kind, data):
    *expected, layout = _LAYOUTS[kind]
    magic, version, found, *fields = struct.unpack_from(layout, data)
    assert [magic, version, found] == [b"POFC", *expected]
    runs = tuple(struct.iter_unpack("<II", data[struct.calcsize(layout) :]))
    assert kind is Grant or not runs
    return kind(*fields, runs) if kind is Grant else kind(*fields)


def make_cell(n_users=16, freq=2.4e9, rate=RATE, scheme="p-ofdma-dft", fft_len=256, oversample=2):
    wf = pofdma.waveform(scheme, fft_len, n_users, max(fft_len // 8, 4))
    return pofdma.dsp.cell(pofdma.link(wf, oversample), rate, freq)


def fingerprint(cell):
    link, wf = cell.link, cell.link.wf
    values = (wf.fft_len, wf.n_users, wf.cp_len, link.oversample, 1000 * link.rolloff)
    numbers = [round(value) for value in (*values, cell.sample_rate, cell.frequency)]
    value = 2166136261
    for byte in " ".join(map(str, [wf.scheme, *numbers])).encode():
        value = (value ^ byte) * 16777619 % 2**32
    return value


def period(link):
    return link.slot_len * math.ceil(24578 * link.oversample / link.slot_len)


def chirps(link, code, time):
    """The ranging signal of amplitude 1 at any times, in samples."""
    oversample, repeat = link.oversample, period(link)
    length = (12288 - 128 * code) * oversample
    signal = np.zeros(len(time), complex)
    for middle, sign in ((repeat // 4, 1), (repeat // 4 + repeat // 2, -1)):
        t = time % repeat - middle
        edge = np.clip((length / 2 - abs(t)) / (128 * oversample), 0, 1)
        signal += np.sin(np.pi / 2 * edge) * np.exp(sign * 1j * np.pi * t**2 / length / oversample)
    return signal


def arriving(cell, code, n, ppm=0.0, delay=0.0, level_db=0.0):
    """Chirps from an oscillator that is `ppm` fast. `delay` holds at sample 0."""
    link, index = cell.link, np.arange(n)
    carrier = np.exp(2j * np.pi * ppm * 1e-6 * cell.frequency / cell.sample_rate * index)
    time = (index - delay * link.oversample) * (1 + ppm * 1e-6)
    return 10 ** (level_db / 20) / np.sqrt(link.oversample) * chirps(link, code, time) * carrier
