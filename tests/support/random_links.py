# SPDX-License-Identifier: GPL-3.0-or-later
"""Random settings of the link, and of a channel within the limits in docs/settings.md."""

import contextlib
import random

from gnuradio import pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.link_sim import Scenario


def _link(rng):
    scheme = rng.choice([*pofdma.SCHEMES, "p-ofdma-dft", "p-ofdma-dft"])
    users, m = (
        rng.choice([1, 2, 3, 4, 6, 8, 16, 16, 32, 64]),
        rng.choice([1, 2, 4, 6, 8, 15, 16, 32, 64, 128]),
    )
    if (n := users * m) > 512:
        raise ValueError("too slow for a test")
    prefix = rng.choice([4, n // 16, n // 8, n // 8, n // 4, rng.randint(4, max(n, 4))])
    return pofdma.link(
        pofdma.waveform(scheme, n, users, prefix),
        oversample=rng.choice([1, 2, 2, 3, 4]),
        rolloff=rng.choice([0.1, 0.25, 0.5, 0.5, 1]),
        slot=rng.choice(["normal", "short", "long"]),
        pulse=rng.choice(["rrc", "rrc", "gmsk"]),
    )


def _with_widths(rng, link):
    for _ in range(rng.choice([0, 0, 1, 2, 4])):
        wide = {rng.randrange(link.wf.n_users): rng.choice([2, 4, 8, 16])}
        with contextlib.suppress(ValueError):
            link = link.with_widths({**link.widths, **wide})
    return link


def _scenario(rng, link):
    coding = {
        "modulation": "pi2bpsk" if link.pulse == "gmsk" else rng.choice(pofdma.MODULATIONS),
        "code_rate": rng.choice(["1/2", "1/2", "3/4", "1/3"]),
        "fec": "ldpc" if link.widths else rng.choice(["ldpc", "ldpc", "conv"]),
        "peak_limit": rng.choice([0, 0, 0, 6]),
    }
    if coding["modulation"] == "64qam" and (coding["peak_limit"] or link.oversample == 1):
        raise ValueError("clipping, or the ringing of an unshaped signal, leaves too little SINR")
    dsp.link_transmitter(link, link.users[0], **coding)
    room = link.wf.cp_len // 2
    return Scenario(
        users=sorted(
            rng.sample(
                link.users, rng.choice([1, rng.randint(1, len(link.users)), len(link.users)])
            )
        ),
        packets=3,
        packet_bytes=rng.choice([20, 100]),
        snr_db=30,
        common_offset=rng.choice([0, rng.uniform(-1, 1) * (link.wf.fft_len / 4 - 2)]),
        offset_spread=rng.choice([0, 0.02, 0.1, 0.2])
        if link.wf.periodic
        else rng.choice([0, 0.02]),
        timing_spread=rng.choice([0, rng.uniform(0, room)]),
        n_taps=rng.choice([1, rng.randint(1, max(min(room // 2, 8), 1))]),
        rx_antennas=rng.choice([1, 1, 2, 4]),
        **coding,
    )


def draw(seed):
    """A link and a scenario that are accepted."""
    rng = random.Random(seed)
    while True:
        with contextlib.suppress(ValueError):
            link = _with_widths(rng, _link(rng))
            return link, _scenario(rng, link)
