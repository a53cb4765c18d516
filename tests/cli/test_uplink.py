# SPDX-License-Identifier: GPL-3.0-or-later
"""Tests of an uplink that need no radio. Copy this file into your own project."""

import random

import pytest
from gnuradio import pofdma
from gnuradio.pofdma import sim, transfer

LINK = pofdma.link(pofdma.waveform("p-ofdma-dft", n_users=16))


def send(snr_db, seed, folder):
    """Sends 10 kB from each user, and returns the run and the users whose bytes all arrived."""
    data = {user: random.Random(user).randbytes(10_000) for user in LINK.users}
    scenario = sim.Scenario(
        snr_db=snr_db, channel="tdl-c300", doppler=10, offset_spread=0.1, timing_spread=8
    )
    result = transfer.loopback(transfer.Loopback(LINK, scenario, data, seed=seed, out_dir=folder))
    arrived = {path.name: path.read_bytes() for path in folder.iterdir()}
    return result, [user for user in data if arrived.get(f"user-{user}.bin") == data[user]]


@pytest.mark.parametrize("seed", [1, 2])
def test_every_byte_arrives_through_fading(seed, tmp_path):
    result, whole = send(30, seed, tmp_path)
    assert [user for user in LINK.users if user not in whole] == [], "these users lost bytes"
    assert result.ok, result.warnings


def test_too_weak_a_signal_is_reported_as_a_failure(tmp_path):
    result, whole = send(-10, 1, tmp_path)
    assert not result.ok
    assert not whole
