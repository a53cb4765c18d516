# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC code's speed and sensitivity, beside IT++'s belief propagation if that is installed."""

import argparse
import sys
from fractions import Fraction

from measure import program_json
from page import main, require, say, show

COLUMNS = {
    "snr_db": ("1% lost at, dB", ".2f"),
    "decoder": ("decoder", ".0f"),
    "baseline": ("on baseline instructions", ".0f"),
    "encoder": ("encoder", ",.0f"),
    "peer": ("IT++", ".2f"),
    "peer_snr_db": ("its 1%, dB", ".2f"),
}


def code(args):
    timed, rows = program_json("bench_ldpc", *["--peer-loss"] * args.peer_loss), []
    headings = [name for key, (name, _) in COLUMNS.items() if key in timed["formats"][0]]
    for own in timed["formats"]:
        cells = [format(own[key], form) for key, (_, form) in COLUMNS.items() if key in own]
        rate = Fraction(own["rate"]).limit_denominator(10)
        rows.append([f"{own['bits']:,}", rate, *cells, *[""] * (len(headings) - len(cells))])
        least = 100 if own["rate"] == 0.5 else 0
        require(own["decoder"] > least, f"over {least} Mbit/s at rate {rate}")
    show("QPSK in white noise, and Mbit/s at 1 dB more", ["bits", "rate", *headings], rows)
    say(f"Blocks of 880 bits at 25 dB decode at {timed['clean']:,.0f} Mbit/s.")
    require(timed["clean"] > 440, "2 µs for such a block")


PARTS = [code]

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--peer-loss", action="store_true", help="IT++'s SNR too: four minutes")
    sys.exit(main(PARTS, parser))
