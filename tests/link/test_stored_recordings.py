# SPDX-License-Identifier: GPL-3.0-or-later
"""The recordings of earlier releases, in tests/recordings."""

import json

import pytest
from helpers import run_pofdma
from recordings import BURSTS, OWN, STORED, pattern


@pytest.mark.parametrize(
    ("meta", "users", "packet_bytes"),
    [*STORED, OWN],
    ids=[meta.stem for meta, *_ in [*STORED, OWN]],
)
def test_it_decodes_with_no_flags(tmp_path, meta, users, packet_bytes):
    assert run_pofdma("rx", "--in", meta, "--out-dir", tmp_path, "--strict").stderr == ""
    assert {file.name: file.read_bytes() for file in tmp_path.iterdir()} == {
        f"user-{user}.bin": pattern(user, packet_bytes) for user in range(users)
    }


def test_bursts_decode_with_no_flags():
    meta, devices, size = BURSTS
    lines = [*map(json.loads, run_pofdma("rx", "--in", meta, "--out", "-").stdout.splitlines())]
    assert {line["port"] // 256 for line in lines} == {0, 1}
    for device in devices:
        own = (line["data"] for line in lines if line["device"] == device)
        assert "".join(own) == pattern(device, size).hex()
