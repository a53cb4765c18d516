# SPDX-License-Identifier: GPL-3.0-or-later
"""Recordings that earlier releases made must keep decoding, so never make these files again.

Each folder of tests/recordings is named after the release whose `pofdma tx` wrote it, with
`--user all --pattern --seed 7 --packets 2 --format ci8`. Together they hold every scheme,
modulation and code rate, with and without shaping, and packets that span slots.
"""

import hashlib
import struct

import pytest
from helpers import ROOT, run_pofdma

SEED, PACKETS = 7, 2


def pattern(user, size):
    seeds = (struct.pack("<QII", SEED, user, number) for number in range(PACKETS))
    return b"".join(hashlib.shake_128(seed).digest(size) for seed in seeds)


@pytest.mark.parametrize(
    ("name", "users", "packet_bytes"),
    [
        ("0.1.0/p-ofdma-dft", 8, 40),
        ("0.1.0/p-ofdma-dct", 2, 300),
        ("0.1.0/p-ofdma", 2, 30),
        ("0.1.0/sc-fdma", 2, 100),
        ("0.1.0/ofdma", 2, 100),
    ],
)
def test_it_decodes_with_no_flags(tmp_path, name, users, packet_bytes):
    meta = ROOT / "tests" / "recordings" / f"{name}.sigmf-meta"
    assert run_pofdma("rx", "--in", meta, "--out-dir", tmp_path, "--strict").stderr == ""
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {
        f"user-{user}.bin": pattern(user, packet_bytes) for user in range(users)
    }
