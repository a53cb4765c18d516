# SPDX-License-Identifier: GPL-3.0-or-later
"""Links, scenarios and short ways to send and receive, for the packet link's tests."""

import numpy as np
from gnuradio import pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.link_sim import send
from scenarios import FlatScenario as Scenario
from scipy import fft, signal

PERIODIC = ("p-ofdma", "p-ofdma-dct", "p-ofdma-dft")

# Every impairment at once.
HARD = Scenario(
    modulation="16qam",
    snr_db=25,
    n_taps=8,
    common_offset=20.3,
    offset_spread=0.2,
    timing_spread=16,
    power_spread_db=3,
)


def make_link(users=16, oversample=1, scheme="p-ofdma-dft", fft_len=256, cp_len=32, rolloff=0.5):
    return pofdma.link(pofdma.waveform(scheme, fft_len, users, cp_len), oversample, rolloff)


def decode(link, samples, **options):
    """The packets in a whole stream, and the receiver that found them."""
    receiver = dsp.link_receiver(link, **options)
    return receiver.push(samples) + receiver.flush(), receiver


def contents(packets):
    return [(packet.user, packet.seq, packet.data) for packet in packets]


def with_clock_error(samples, ppm):
    """The samples as a clock that runs `ppm` fast would take them, by ideal interpolation."""
    length = fft.next_fast_len(len(samples) + 1024)
    spectrum = fft.fft(samples, length)
    return signal.resample(spectrum, round(length * (1 + ppm * 1e-6)), domain="freq")


def with_dc(samples, below_db=20):
    return samples + np.complex64(np.std(samples) * 10 ** (-below_db / 20) * (0.6 + 0.8j))


def full_transmission(link, user, modulation, slots):
    """The opening slot, and that many more full of seeded data."""
    rng = np.random.default_rng(user)
    payloads = [rng.bytes(link.packet_bytes(1, modulation)) for _ in range(slots)]
    return send(link, user, payloads, modulation=modulation)


def block_peaks_db(link, samples):
    """Each block's peak over the mean power, after a further interpolation by 4."""
    blocks = len(samples) // link.slot_len * (link.slot_len // link.block_len)
    padded = np.pad(samples, (0, fft.next_fast_len(len(samples)) - len(samples)))
    dense = signal.resample(padded, 4 * len(padded))[4 * link.filter_delay :]
    power = abs(dense[: 4 * blocks * link.block_len].reshape(blocks, -1)) ** 2
    return 10 * np.log10(power.max(axis=1) / power.mean())


def after_the_dac(samples, factor=4):
    padded = np.pad(samples, (64, fft.next_fast_len(len(samples) + 128) - len(samples) - 64))
    return signal.resample(padded, factor * len(padded))[64 * factor :][: factor * len(samples)]


def aclr_db(samples, rate, band=1.1):
    """Against the worse neighbour, in channels that the band fills to 90%."""
    frequency, density = signal.welch(
        samples, rate, nperseg=4096, return_onesided=False, detrend=False
    )
    lower, own, upper = (
        density[abs(frequency - n * band / 0.9) < band / 2].sum() for n in (-1, 0, 1)
    )
    return 10 * np.log10(own / max(lower, upper))


def emission_db(link, samples):
    """The highest spectral density beyond 1.1 times the shaped bandwidth, over the mean inside.

    For a baseline, inside means the user's own share of the band.
    """
    frequency, density = signal.welch(
        samples, link.oversample, "blackmanharris", 1024, return_onesided=False, detrend=False
    )
    outside = abs(frequency) > 1.1 * (1 + link.rolloff) / 2
    width = len(frequency) / link.oversample / (1 if link.wf.periodic else link.wf.n_users)
    return 10 * np.log10(
        max(density[outside].max() * width, density[outside].sum()) / density.sum()
    )
