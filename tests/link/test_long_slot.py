# SPDX-License-Identifier: GPL-3.0-or-later
"""The long slot: what it carries, and that its sparse pilots serve every other setting."""

import pickle

import pytest
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim
from gnuradio.pofdma.link_sim import Scenario
from gnuradio.pofdma.sim import Radio
from gnuradio.pofdma.transfer.diagnosis import Diagnosis
from gnuradio.pofdma.transfer.tuning import Tuning


def long_link(users=16, fft_len=256, **settings):
    return pofdma.link(pofdma.waveform(fft_len=fft_len, n_users=users), slot="long", **settings)


@pytest.mark.parametrize("users", [2, 4, 8, 16, 32, 64])
def test_the_packets_of_tx_carry_as_much_as_5g(users):
    link = long_link(users)
    sender = dsp.link_transmitter(link, 0)
    size = Scenario().packet_size(link, 1)
    for _ in range(4):
        sender.send(bytes(size))
    sender.next_slot(beacon=True)
    samples = 0
    while sender.busy:
        samples += len(sender.next_slot())
    blocks = samples / (2 * (256 + 32))
    assert 4 * 8 * size / (blocks * 256 / users) >= 0.87


@pytest.mark.parametrize(
    ("settings", "scenario"),
    [
        ({}, {"snr_db": 2, "n_taps": 1}),
        ({}, {"offset_spread": 0.3, "common_offset": 20.3, "timing_spread": 16}),
        ({}, {"channel": "tdl-c300", "doppler": 30, "rx_antennas": 2}),
        ({}, {"radio": "pluto", "modulation": "16qam", "fec": "conv"}),
        ({"users": 64}, {"users": [3], "radio": Radio(clock_spread_ppm=50)}),
        ({"pulse": "gmsk", "widths": {0: 4}}, {"modulation": "pi2bpsk", "snr_db": 3}),
        # These users are over half a turn from pilot to pilot apart.
        ({"layers": 4}, {"rx_antennas": 4, "snr_db": 10, "offset_spread": 0.02}),
        ({"access": "random"}, {"load": 0.3, "slots": 4, "rx_antennas": 2}),
    ],
    ids=["weak", "offsets", "fading", "pluto", "clock", "gmsk", "layers", "random"],
)
def test_everything_arrives(settings, scenario):
    scenario = Scenario(**{"packets": 2, "snr_db": 20} | scenario)
    for seed in range(2):
        result = link_sim.run(long_link(**settings), scenario, seed=seed)
        assert (result.loss, result.wrong) == (0, 0)


@pytest.mark.parametrize("users", [16, 64])
def test_a_receiver_of_normal_slots_names_them(users):
    """With 64 users, such a slot is longer than the usual excerpt."""
    link = long_link(users)
    samples = link_sim.transmit(link, Scenario(users=[5], packets=2, start=999)).samples
    diagnosis = Diagnosis(pofdma.link(link.wf))
    diagnosis.add(samples, decoding=False)
    assert diagnosis.cause(len(samples), [Tuning(2.5e6, 2.5e6)]).endswith("with --slot long")


def test_a_link_keeps_its_long_slot():
    link = long_link()
    assert pickle.loads(pickle.dumps(link)) == eval(repr(link), vars(pofdma)) == link
    assert link != pofdma.link(link.wf)
