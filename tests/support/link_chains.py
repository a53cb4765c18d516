# SPDX-License-Identifier: GPL-3.0-or-later
"""The transmitter and the receiver, built from their parts."""

from gnuradio import pofdma


def receiver_from_parts(top, link, samples, grid="acquire", any_user=False):
    estimator, deframer = pofdma.slot_estimator(link), pofdma.deframer(link)
    equalizer = pofdma.equalizer(link.wf, "mmse", 1.0)
    top.connect(samples, pofdma.synchronizer(link, grid=grid), estimator, equalizer, deframer)
    top.connect((estimator, 1), (equalizer, 1))
    top.connect((equalizer, 1), (deframer, 1))
    if any_user:
        top.connect((estimator, 0), (deframer, 2))
        top.connect((estimator, 1), (deframer, 3))
    return deframer


def transmitter_from_parts(link, user, **options):
    wf = link.wf
    core = [
        pofdma.mapper(link.waveform_of(user)),
        pofdma.phase_rotator(wf, link.combs(user)[0]),
        pofdma.cp_add(wf),
    ]
    return [pofdma.framer(link, user, **options), *core, pofdma.pulse_shaper(link, user, gain=1)]
