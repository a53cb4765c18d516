# SPDX-License-Identifier: GPL-3.0-or-later
"""Virtual radios for the tests of the air, and the command `pofdma air` inside a bench."""

import re

from gnuradio import pofdma

FREQ, RATE = 915e6, 1e6
LINK = pofdma.link(pofdma.waveform(n_users=16))


def request(transmit, model="pluto", **changes):
    """The fields with which a radio introduces itself."""
    sockets = {"pluto": ("A_BALANCED", "A"), "b210": ("RX2", "TX/RX")}
    return {
        **{"transmit": transmit, "name": "", "model": model, "socket": sockets[model][transmit]},
        **{"freq": FREQ, "rate": RATE, "lo_offset": 0, "ppm": 0, "locked": False, "antennas": 1},
        **{"fft_len": 256, "n_users": 16, "oversample": 2, "user_gain": LINK.safe_gain(1)},
    } | changes


def await_line(process, pattern):
    """The match in the first line of its standard error that has one."""
    lines = []
    for line in process.stderr:
        if found := re.search(pattern, line):
            return found
        lines.append(line)
    raise AssertionError(f"it ended without {pattern!r}: {''.join(lines)}")


def start_air(bench, *flags):
    """Returns the process, and the flags of a radio on it."""
    air = bench.start("pofdma", "air", "--listen", "127.0.0.1:0", "--json", *flags)
    return air, ("--radio", "sim", "--device", await_line(air, r"listening on (\S+);")[1])
