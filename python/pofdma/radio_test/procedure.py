# SPDX-License-Identifier: GPL-3.0-or-later
"""The steps of a radio test, and what each outcome means."""

import functools
import logging
import math
import shlex
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from .. import radio
from ..checks import quantity, real
from ..errors import InputError
from ..radio.settings import MAX_GAIN, MAX_PPM
from . import cable
from .cable import Reading
from .packets import Traffic, Trials
from .report import Finding, Report

MAX_RATE, TRIAL_S = 20e6, 1.0
# Enough for 16-QAM, with a margin.
GOOD_SNR_DB = 20
# Another socket has the cable if it hears this much more.
_SOCKET_MARGIN_DB = 15
# One radio's two carriers differ by its tuning's steps, which is nothing to correct.
_SAME_OSCILLATOR_HZ = 50
# Ports that drivers list, and that are no sockets.
_INTERNAL_PORTS = ("CAL", "NONE", "LB1", "LB2", "LOCAL", "TERMINATION")

log = logging.getLogger(__name__)


def _cable_finding(reading: Reading, max_gain: float) -> Finding | None:
    if reading.busy:
        return Finding(
            "busy",
            f"The receiver peaks at {reading.peak:.2g} before anything is sent, even at a low gain."
            " Switch off any"
            " other transmitter, or use a cable or another frequency.",
        )
    if reading.loss_db > cable.MOST_LOSS_DB:
        return Finding(
            "no_cable",
            f"No cable: over {cable.MOST_LOSS_DB} dB are lost on the way. Join the transmitter's"
            " Tx socket to the receiver's Rx socket through about 40 dB, and tighten each plug.",
        )
    if not reading.heard:
        return Finding(
            "too_weak",
            f"Nothing is heard up to a gain of {max_gain:g} dB, which is too low to tell whether"
            " there is a cable. Allow a higher one.",
        )
    if reading.loss_db < cable.LEAST_LOSS_DB:
        return Finding(
            "no_attenuator",
            f"No attenuator: only about {max(reading.loss_db, 0):.0f} dB are lost on the way, so"
            " full power could destroy the receiver. Put 40 dB into the cable.",
        )
    return None


def _examine_cable(
    tx: radio.Settings, rx: radio.Settings, link: Any, max_gain: float, tell: Callable[[str], None]
) -> tuple[Reading, list[Finding]]:
    climb = functools.partial(cable.climb, tx, link=link, max_gain=max_gain, tell=tell)
    reading, findings = climb(rx, surveying=True), []
    for socket in () if reading.busy else reading.other_sockets:
        if socket.upper().startswith(_INTERNAL_PORTS) or _sends_through(socket, tx, rx):
            continue
        tell(f"listening on {socket} instead")
        rival = climb(replace(rx, antenna=socket), ceiling=reading.tx_gain, surveying=True)
        if rival.heard and rival.loss_db < min(
            reading.loss_db - _SOCKET_MARGIN_DB * reading.heard, cable.MOST_LOSS_DB
        ):
            text = (
                f"Wrong socket: the cable is in the receiver's {socket}. Move it, or choose that"
                f" socket with --rx-antenna {shlex.quote(socket)}."
            )
            reading, findings = rival, [Finding("wrong_socket", text)]
            break
    if reading.other_sockets and not findings and not _cable_finding(reading, max_gain):
        reading = climb(rx)
    return reading, [*findings, *filter(None, [_cable_finding(reading, max_gain)])]


def _sends_through(socket: str, tx: radio.Settings, rx: radio.Settings) -> bool:
    one_radio = (tx.kind, tx.address) == (rx.kind, rx.address)
    return one_radio and socket.upper() == (tx.antenna or "TX/RX").upper()


def _test_with_tone(
    tx: radio.Settings,
    rx: radio.Settings,
    traffic: Traffic,
    max_gain: float,
    tell: Callable[[str], None],
) -> tuple[Report, Trials | None]:
    """The report so far, and unless it has a fault, the trials that may follow."""
    tone, findings = _examine_cable(tx, rx, traffic.link, max_gain, tell)
    tx, rx = replace(tx, gain=tone.tx_gain), replace(rx, gain=tone.rx_gain)
    report = Report(
        tx, rx, traffic.link, traffic.user, max_gain, tone.samples, findings, peak=tone.peak
    )
    report.loss_db = tone.loss_db if tone.heard else None
    if findings or tone.ppm is None:
        return report, None

    report.ppm, report.leak_db = tone.ppm, tone.leak_db
    if abs(tone.ppm) * tx.freq / 1e6 > _SAME_OSCILLATOR_HZ:
        report.tx = replace(report.tx, ppm=round(min(max(tone.ppm, -MAX_PPM), MAX_PPM), 2))
    return report, Trials(report.tx, report.rx, traffic, max_gain, tone, tell)


def _judge_link(report: Report, asked_rate: float) -> list[Finding]:
    findings = []
    if (highest := report.highest_rate or 0) < asked_rate:
        slower = (
            f"The commands use {quantity(highest, 'sps')}." if highest else "So do lower rates."
        )
        text = (
            f"{quantity(asked_rate, 'sps')} loses samples. {slower} For more, free the computer,"
            " and use a USB port with no hub."
        )
        findings.append(Finding("rate_too_high", text, fault=not highest))
    advice = "Look for another transmitter, or try another frequency."
    if (report.tx.gain or 0) >= math.floor(report.max_gain):
        advice = "Allow a higher gain, or use less attenuation."
    if report.snr_db is None:
        findings.append(Finding("no_packets", f"The tone is heard, but no packet. {advice}"))
    elif report.snr_db < GOOD_SNR_DB:
        findings.append(Finding("low_snr", f"The SNR is low. {advice}", fault=False))
    return findings


def run(
    tx: radio.Settings,
    rx: radio.Settings,
    link: Any,
    max_gain: float,
    *,
    max_rate: float = MAX_RATE,
    seconds: float = TRIAL_S,
    tell: Callable[[str], None] = log.info,
) -> Report:
    """Tests from `tx` to `rx`, which may be one radio. Their gains are found, so do not count.

    The transmitter starts at its lowest gain, never passes `max_gain`, and ends at its lowest. Each
    rate up to `max_rate` is tried for `seconds`. `tell` gets a line for each step. It raises as
    `radio.open_sink` does.
    """
    max_gain = real("max_gain", max_gain, -MAX_GAIN, MAX_GAIN)
    max_rate, seconds = real("max_rate", max_rate, 0, 1e10), real("seconds", seconds, 0, 3600)
    if (tx.freq, tx.rate) != (rx.freq, rx.rate):
        raise InputError("the transmitter and the receiver must have one frequency and one rate")
    tx, rx = (replace(end, gain=None, time_source=None, rx_antennas=1) for end in (tx, rx))
    if link.access == "random":
        raise InputError("the radio test counts one user's packets; leave out --access random")
    traffic = Traffic(link)

    report, trials = _test_with_tone(tx, rx, traffic, max_gain, tell)
    if not trials:
        return report
    report.rates = rates = trials.rates(max_rate, seconds)
    if (rate := report.highest_rate or tx.rate) < tx.rate:
        # The gaps in its stream spoilt what the tone measured.
        slower = replace(tx, rate=rate), replace(rx, rate=rate)
        report, trials = _test_with_tone(*slower, traffic, max_gain, tell)
        report.rates = rates
        if not trials:
            return report

    best = trials.best_reception()
    report.tx = replace(report.tx, gain=best.tx_gain)
    report.rx = replace(report.rx, gain=best.rx_gain)
    report.samples, report.peak, report.delay_s = best.samples, best.peak, best.delay_s
    if best.snr_db is not None:
        report.snr_db, report.evm_db = best.snr_db, best.evm_db
    report.findings = _judge_link(report, tx.rate)
    return report
