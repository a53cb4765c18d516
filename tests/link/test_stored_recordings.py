# SPDX-License-Identifier: GPL-3.0-or-later
"""The recordings of earlier releases, in tests/recordings."""

import pytest
from helpers import run_pofdma
from recordings import OWN, STORED, pattern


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
