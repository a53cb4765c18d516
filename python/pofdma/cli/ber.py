# SPDX-License-Identifier: GPL-3.0-or-later
"""Simulates the uncoded bit error rate, with a fresh channel for each user and block."""

import argparse

from .. import defaults, studies
from ..sim.multipath import TDL_SPREAD_NS
from .flags import sweeps
from .outcome import Outcome


def add_arguments(parser: argparse.ArgumentParser) -> None:
    sweep = sweeps.StudyFlags(parser.add_argument_group("sweep", sweeps.SWEEP_HELP), studies.ber)
    sweep.signal()
    sweep.numbers("--snr", "snr_db", "DB", "Es/N0 on one subcarrier")
    sweep.names("--channel", "channel", ", ".join(studies.CHANNELS) + ", or a measured one's file")
    sweep.numbers(
        "--delay-spread-ns",
        "delay_spread_ns",
        "NS",
        f"the RMS delay spread (default: {defaults.N_TAPS} taps; for a TDL that in its name, or"
        f" {TDL_SPREAD_NS:g})",
    )
    sweep.numbers(
        "--max-delay-ns", "max_delay_ns", "NS", "or the exponential channel's longest delay"
    )
    sweep.names(
        "--normalize",
        "normalize",
        "average: unit energy on average, as in Rayleigh fading; draw: in every draw",
    )
    sweep.names("--equalizer", "equalizer", "zf, mmse")
    sweep.numbers(
        "--pilot-blocks",
        "pilot_blocks",
        "N",
        "estimate the channel from this many; with 0 the receiver is given the true one",
    )
    each = sweeps.StudyFlags(parser.add_argument_group("every point"), studies.ber)
    each.add("--rate", "rate", "HZ", "sample rate, which turns delays into samples")
    each.add("--errors", "errors", "N", "run until this many bits are wrong")
    each.add("--max-bits", "max_bits", "N", "or until past this many bits")
    each.add("--confidence", "confidence", "P", "of the interval from ber_low to ber_high")
    sweeps.add_run_flags(parser, "write ber.csv and ber.png here")


def run(args: argparse.Namespace) -> Outcome:
    result, folder = sweeps.run_study(args, studies.ber)
    if folder:
        folder.write(
            {"ber.csv": result.to_csv(), **sweeps.plot_file("ber.png", "ber_figure", result)}
        )
    shown = {"scheme": "", "snr_db": "g"}
    shown |= dict.fromkeys(("ber", "ber_low", "ber_high", "closed_form"), ".2e")
    length = "max_delay_ns" if args.max_delay_ns else "delay_spread_ns"
    swept = f"modulation m fft_len cp_len channel {length} normalize equalizer pilot_blocks"
    text = sweeps.as_text(
        result, shown | {"errors": "", "bits": ""}, ("precoder", "allocation", *swept.split())
    )
    given = "the timing and the noise power"
    if 0 in result["pilot_blocks"]:
        given += ", and without pilot blocks the true channel"
    return Outcome(f"{text}\nThe receiver is given {given}.", {"points": result.rows()})
