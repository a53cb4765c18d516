# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings that earlier releases made must keep decoding, so never make these files again.

Each folder here is named after the release whose `pofdma tx` wrote it, with
`--user all --pattern --seed 7 --packets 2 --format ci8`. Together they hold every scheme,
modulation and code rate, with and without shaping, and packets that span slots.

Those in `frame-2` are of frame version 2, with `--fec ldpc` too: wide users, short and long slots,
the GMSK pulse, and packets that share a slot. `reference` is from the tests' second transmitter,
and changes its precoder and width between the packets. `own` has a precoder and points of its own.
`layers` has two users on each of two combs in cell 301, with `--snr 25 --code-rate 1/5`.
"""

import hashlib
import struct
from pathlib import Path

SEED, PACKETS = 7, 2
# The metadata file, the number of users, and the bytes in a packet.
STORED = [
    (Path(__file__).parent / f"{name}.sigmf-meta", users, packet_bytes)
    for name, users, packet_bytes in [
        ("0.1.0/p-ofdma-dft", 8, 40),
        ("0.1.0/p-ofdma-dct", 2, 300),
        ("0.1.0/p-ofdma", 2, 30),
        ("0.1.0/sc-fdma", 2, 100),
        ("0.1.0/ofdma", 2, 100),
        ("frame-2/widths", 2, 20),
        ("frame-2/short", 2, 40),
        ("frame-2/long", 2, 40),
        ("frame-2/gmsk", 2, 20),
        ("frame-2/reference", 2, 100),
        ("frame-2/layers", 4, 20),
    ]
]
OWN = Path(__file__).parent / "frame-2/own.sigmf-meta", 2, 40
# Of random access with two repeats in cell 301. It lists its devices.
BURSTS = Path(__file__).parent / "frame-2/bursts.sigmf-meta", (7, 2**24 - 1), 32


def pattern(user, size):
    """All that a user sent."""
    seeds = (struct.pack("<QII", SEED, user, number) for number in range(PACKETS))
    return b"".join(hashlib.shake_128(seed).digest(size) for seed in seeds)
