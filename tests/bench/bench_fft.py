# SPDX-License-Identifier: GPL-3.0-or-later
"""One user's share of a fading channel, by the simulator's own FFT and by FFTW."""

import sys

from measure import millions, program_json
from page import main, require, show


def rates(_):
    timed = program_json("bench_fft")
    ours, fftw = zip(*timed.values(), strict=True)
    rows = [["our own FFT", *map(millions, ours)], ["FFTW", *map(millions, fftw)]]
    show("One user's share of a fading channel, in Msps", ["with", *timed], rows)
    require(ours[-1] >= fftw[-1], "FFTW's rate")


PARTS = [rates]

if __name__ == "__main__":
    sys.exit(main(PARTS))
