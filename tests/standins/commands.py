# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs `pofdma tx` and `pofdma rx` on a stand-in, always at its explicit address."""

import json

from gnuradio import pofdma

FREQ, RATE = 915e6, 2_500_000
LINK = ("--users", 16)
SLOT = pofdma.link(pofdma.waveform(n_users=16)).slot_len


def radio_for(bench, kind):
    return bench.pluto() if kind == "pluto" else bench.fake()


def start(bench, command, kind, radio, *flags, freq=FREQ, **options):
    where = ("--radio", kind, "--device", radio.address(kind), *(("--freq", freq) if freq else ()))
    return bench.start("pofdma", command, *where, *LINK, "--json", *flags, **options)


def report(bench, process, status=0):
    return json.loads(bench.finish(process, status).stdout)
