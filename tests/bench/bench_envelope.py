# SPDX-License-Identifier: GPL-3.0-or-later
"""What the GMSK pulse and the peak limit gain and cost."""

import sys
from dataclasses import replace

import numpy as np
from gnuradio import pofdma
from gnuradio.pofdma import dsp, link_sim, sim
from link_helpers import aclr_db, after_the_dac, block_peaks_db, emission_db, make_link
from measure import loss, percent
from page import main, require, say, show
from scenarios import FlatScenario

CODING = {"modulation": "pi2bpsk", "fec": "ldpc"}
SCENARIO = FlatScenario(**CODING)
LIMITER = sim.Radio(backoff_db=-20, smoothness=100)


def link_of(pulse, users=16):
    return pofdma.link(pofdma.waveform(n_users=users), pulse=pulse)


def packets(link, user, slots, **coding):
    size = link.packet_bytes(1, **coding, width=link.width(user))
    return [np.random.default_rng([user, n]).bytes(size) for n in range(slots)]


def envelopes():
    rows = []
    for pulse, users in ("rrc", 16), ("gmsk", 16), ("gmsk", 64):
        peaks, aclrs = [], []
        for width in 2 ** np.arange(users.bit_length() if pulse == "gmsk" else 1):
            for user in range(users // width):
                link = link_of(pulse, users).with_widths({user: width})
                sent = link_sim.send(link, user, packets(link, user, 1, **CODING), **CODING)
                peaks.append(block_peaks_db(link, sent).max())
                dense = after_the_dac(sent)[8 * link.filter_delay : -4 * link.block_len]
                aclrs.append(aclr_db(np.exp(1j * np.angle(dense)), 8))
        rows.append([pulse, users, f"{max(peaks):.2f}", f"{min(aclrs):.1f}"])
        require(pulse == "rrc" or (max(peaks) <= 0.8 and min(aclrs) >= 30), "GMSK's envelope")
    headings = ["pulse", "K", "peak", "ACLR through a hard limiter"]
    show("The worst user and width in π/2-BPSK, in dB", headings, rows)


def loss_of(link, scenario, runs):
    return loss([link_sim.run(link, scenario, seed=seed) for seed in range(runs)])


def snr_for(link, scenario, allowed, runs, snr_db, step_db):
    """The first SNR, going up, at which no more than that share is lost."""
    while loss_of(link, replace(scenario, snr_db=snr_db), runs) > allowed:
        snr_db += step_db
    return snr_db


def sensitivity():
    fading = replace(SCENARIO, channel="tdl-c300", doppler=100, packets=5)
    rows = []
    for name, users, scenario, *search in (
        ("white noise, 1%", 16, SCENARIO, 0.01, 3, -2.5, 0.25),
        ("white noise, 1%", 64, replace(SCENARIO, packets=3), 0.01, 2, -2.25, 0.25),
        ("TDLC300-100, 10%", 16, fading, 0.1, 4, 1.5, 0.25),
    ):
        rrc, gmsk = (snr_for(link_of(pulse, users), scenario, *search) for pulse in pofdma.PULSES)
        rows.append([name, users, rrc, gmsk])
        require(gmsk - rrc <= 1.5, "GMSK's cost in SNR")
    show("The SNR in dB for that loss", ["channel", "K", *pofdma.PULSES], rows)


def near_far():
    scenario = replace(SCENARIO, snr_db=3, near_far_db=20, radio=LIMITER)
    share = loss_of(link_of("gmsk"), scenario, 10)
    say(f"Hard-limited GMSK users, half at 3 dB and half at 23, lose {percent(share)} of 1,600.")
    require(share <= 0.01, "weak users beside limited ones")


def gmsk(_):
    envelopes()
    sensitivity()
    near_far()


def peak_limits(_):
    link, cells = make_link(16, 2), {}
    limits = {"qpsk": (2.5, 2, 1.5, 1), "16qam": (4.5, 4, 3, 2), "64qam": (5, 4)}
    for modulation, limit in ((name, each) for name, own in limits.items() for each in own):
        figures, coding = [], {"modulation": modulation, "fec": "ldpc"}
        for user in 0, 5, 10, 15:
            sent = link_sim.send(
                link, user, packets(link, user, 6, **coding), **coding, peak_limit=limit
            )
            receiver = dsp.link_receiver(link)
            receiver.keep_symbols([user])
            errors = [p.kept["evm"] ** 2 for p in receiver.push(sent) + receiver.flush()]
            peak_db = block_peaks_db(link, sent).max()
            figures.append([peak_db, 10 * np.log10(np.mean(errors)), emission_db(link, sent)])
        peak_db, evm_db, leak_db = np.max(figures, axis=0)
        own = f"{limit:g}", f"{peak_db:.1f}", f"{evm_db:.0f}", leak_db
        cells.setdefault(modulation, []).append(own)
        if (modulation, limit) == ("qpsk", 2):
            require(peak_db <= 2.2 and evm_db < -22 and leak_db < -40, "QPSK at a limit of 2 dB")
    rows = []
    for modulation, own in cells.items():
        *lists, leaks_db = zip(*own, strict=True)
        rows.append([modulation, *map(", ".join, lists), f"{max(leaks_db):.0f}"])
    headings = ["modulation", "limits", "highest peaks", "EVM", "worst emission"]
    show("The worst of four users of p-ofdma-dft, in dB", headings, rows)


PARTS = gmsk, peak_limits

if __name__ == "__main__":
    sys.exit(main(PARTS))
