# SPDX-License-Identifier: GPL-3.0-or-later
"""Links, scenarios and short ways to send and receive, for the packet link's tests."""

import numpy as np
from gnuradio import pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.link_sim import Scenario

PERIODIC = ("p-ofdma", "p-ofdma-dct", "p-ofdma-dft")

# Every impairment at once.
HARD = Scenario(
    modulation="16qam",
    snr_db=25,
    n_taps=8,
    common_offset=20.3,
    offset_spread=0.2,
    delay_spread=16,
    power_spread_db=3,
)


def make_link(users=16, oversample=1, scheme="p-ofdma-dft", fft_len=256, cp_len=32, rolloff=0.5):
    return pofdma.link(pofdma.waveform(scheme, fft_len, users, cp_len), oversample, rolloff)


def send(link, user, payloads, **options):
    """One user's whole transmission."""
    sender = dsp.link_transmitter(link, user, **options)
    for payload in payloads:
        sender.send(payload)
    slots = []
    while sender.busy:
        slots.append(sender.next_slot())
    return np.concatenate([*slots, sender.tail()])


def decode(link, samples, **options):
    """The packets in a whole stream, and the receiver that found them."""
    receiver = dsp.link_receiver(link, **options)
    return receiver.push(samples) + receiver.flush(), receiver


def contents(packets):
    return [(packet.user, packet.seq, packet.data) for packet in packets]
