# SPDX-License-Identifier: GPL-3.0-or-later
"""Input that holds no signal, or a damaged one."""

from dataclasses import replace

import numpy as np
import pytest
from gnuradio.pofdma import dsp, link_sim
from gnuradio.pofdma.link_sim import send
from helpers import complex_noise
from link_helpers import HARD, contents, decode, make_link
from scenarios import FlatScenario

SAMPLES = 1_000_000


def tone(frequency):
    return np.exp(2j * np.pi * frequency * np.arange(SAMPLES))


NO_SIGNAL = {
    "noise": lambda rng: complex_noise(rng, SAMPLES),
    "silence": lambda rng: np.zeros(SAMPLES),
    "dc": lambda rng: np.full(SAMPLES, 0.3 - 2j),
    "tone on a subcarrier": lambda rng: tone(3 / 256),
    "tone in noise": lambda rng: 30 * tone(0.1234) + complex_noise(rng, SAMPLES),
    "impulses": lambda rng: 1e6 * (rng.random(SAMPLES) < 1e-3),
    "any bits": lambda rng: np.frombuffer(rng.bytes(8 * SAMPLES), np.complex64),
}


@pytest.mark.parametrize("kind", NO_SIGNAL)
def test_no_signal_gives_no_packet_and_no_user(kind, rng):
    samples = NO_SIGNAL[kind](rng).astype(np.complex64)
    for link in (make_link(16, 1), make_link(64, 2), make_link(16, 2, "ofdma")):
        for grid in ("acquire", "fixed"):
            packets, receiver = decode(link, samples, grid=grid)
            assert (packets, receiver.stats()) == ([], [])


def drop(count):
    return lambda samples, at: np.delete(samples, slice(at, at + count))


def overwrite(value, count):
    def damage(samples, at):
        samples[at : at + count] = value
        return samples

    return damage


def clip(samples, at):
    burst = samples[at : at + 5000].view(np.float32)
    burst[:] = np.clip(100 * burst, -3, 3)
    return samples


def retune(samples, at):
    samples[at:] *= np.exp(2j * np.pi * -16.4 / 512 * np.arange(len(samples) - at))
    return samples


DAMAGE = {
    **{
        f"drop {count}": drop(count)
        for count in (1, 9, 40, 100, 144, 200, 288, 576, 2592, 10_000, 25_000)
    },
    "insert": lambda samples, at: np.insert(samples, at, np.zeros(777)),
    "nan": overwrite(np.nan, 3000),
    "infinity": overwrite(np.inf, 1),
    "huge": overwrite(1e14, 50),
    "clip": clip,
    "retune": retune,
}


@pytest.fixture(
    scope="module",
    params=[
        (16, 1, None, "conv"),
        (16, 2, None, "ldpc"),
        (64, 2, None, "ldpc"),
        (64, 1, [5], "conv"),
    ],
    ids=str,
)
def busy(request):
    """A link, and an uplink with a packet in each slot after the first."""
    users, oversample, active, fec = request.param
    link = make_link(users, oversample)
    scenario = replace(
        HARD, users=active, packets=8, packet_bytes=None, modulation="qpsk", start=0, fec=fec
    )
    return link, link_sim.transmit(link, scenario)


@pytest.mark.parametrize("kind", DAMAGE)
def test_decoding_resumes_within_three_slots(kind, busy):
    link, uplink = busy
    for place in (0.02, 0.7):
        samples = DAMAGE[kind](uplink.samples.copy(), int((2 + place) * link.slot_len))
        packets, receiver = decode(link, samples)
        assert link_sim.score(uplink, packets, []).wrong == 0
        # The damage starts in packet 1.
        assert {(user, seq) for user in uplink.payloads for seq in (0, 4, 5, 6, 7)} <= {
            (p.user, p.seq) for p in packets
        }
        assert [user["packets"] + user["lost"] for user in receiver.stats()] == [8] * len(
            uplink.payloads
        )


def test_bad_samples_are_counted():
    samples = np.array([1, np.nan, np.inf, complex(0, -np.inf), 1e30, 1e14] * 7)
    assert decode(make_link(), samples)[1].status()["bad_samples"] == 4 * 7


@pytest.mark.parametrize("gap_slots", [0, 0.3, 2.6, 11.1])
def test_one_transmission_may_follow_another_off_the_grid(gap_slots, rng):
    link = make_link(16, 2)
    first, second = send(link, 2, [b"a", b"b"]), send(link, 2, [b"c", b"d"])
    second = second * np.exp(2j * np.pi * 9.25 / 512 * np.arange(len(second)))
    samples = np.concatenate([first, np.zeros(int(gap_slots * link.slot_len)), second])
    packets, receiver = decode(link, samples + 0.1 * complex_noise(rng, len(samples)))
    assert [packet.data for packet in packets] == [b"a", b"b", b"c", b"d"]
    assert receiver.stats()[0]["lost"] == 0


def test_a_stream_may_start_anywhere_and_follow_a_flush():
    link = make_link()
    samples = send(link, 4, [bytes([i]) for i in range(3)], fec="conv")
    receiver = dsp.link_receiver(link)
    for skipped, first in ((link.slot_len, 0), (link.slot_len + 5000, 1), (0, 0)):
        packets = receiver.push(samples[skipped:]) + receiver.flush()
        assert contents(packets) == [(4, i, bytes([i])) for i in range(first, 3)]


@pytest.mark.parametrize(("n", "users", "prefix"), [(4096, 4, 256), (1024, 8, 8)])
def test_a_full_band_is_acquired_though_its_prefix_is_short(n, users, prefix):
    link = make_link(users, 1, fft_len=n, cp_len=prefix)
    uplink = link_sim.transmit(link, FlatScenario(packets=1, start=n))
    for skipped in range(0, n // 4, n // 24):
        result = link_sim.receive(link, replace(uplink, samples=uplink.samples[skipped:]))
        assert result.loss == 0
        assert min(result.snr_db.values()) > 24
