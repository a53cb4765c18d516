# SPDX-License-Identifier: GPL-3.0-or-later
"""Measures with the link's own transmitter and receiver: rates, and then SNR and delay."""

import math
import statistics
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

from .. import defaults, radio
from ..checks import quantity
from ..errors import InputError, RunError
from ..pofdma_python import dsp, receiver, transmitter
from ..sim.pattern import pattern_bytes
from ..transfer.endpoints import Samples
from ..transfer.plan import OPENING_SLOTS
from .cable import TARGET_PEAK, Reading
from .rig import Rig, open_rig, peak_of

RATES = [1e6 * rate for rate in (0.6, 1, 2, 3, 4, 5, 6, 8, 10, 15, 20, 30, 40, 56)]
MAX_CAPTURE = 1 << 23
_LEAST_CAPTURE = 1 << 18
# The gain goes down in such steps while each improves the EVM by so much.
_BACK_OFF_DB, _WORTH_DB = 5, 1
# The pattern that `rx --pattern` expects.
_SEED = 1
_QUEUED = 1024


class Traffic:
    """One user's endless test pattern. It avoids user 0, on whom the carrier leaks."""

    def __init__(self, link: Any) -> None:
        self.link, self.user = link, link.users[:2][-1]
        self._coding: dict[str, Any] = {
            "modulation": defaults.modulation(link),
            "fec": "ldpc",
        }
        form = self._coding | {"width": link.width(self.user)}
        self._slots = link.packet_slots(1, **form)
        self._bytes = link.packet_bytes(self._slots, **form)
        self._sharing = link.packets_sharing(self._bytes, **form)
        # Enough to find the slots, and then to hear two packets whole.
        self.capture_len = max((3 + 3 * self._slots) * link.slot_len, _LEAST_CAPTURE)
        if self.capture_len > MAX_CAPTURE:
            raise InputError(
                f"a test of this link takes {self.capture_len:,} samples at a time; the limit is"
                f" {MAX_CAPTURE:,}. Test the radios with fewer subcarriers or less oversampling"
            )

    def start(self, rig: Rig, watch: Callable[[int], None] = lambda made: None) -> None:
        """`watch` often gets the number of samples that the transmitter has made."""
        gain, seq = self.link.safe_gain(1), 0
        sender = transmitter(
            self.link, self.user, gain=gain, idle="wait", queue_limit=_QUEUED, **self._coding
        )

        def refill() -> None:
            nonlocal seq
            while sender.send(pattern_bytes(_SEED, self.user, seq, self._bytes), timeout=0):
                seq += 1

        def tend() -> None:
            watch(sender.nitems_written(0))
            refill()

        refill()
        rig.send(sender, tend)

    def sent_at(self, packet: Any) -> int:
        """Where the packet starts in the transmitter's stream."""
        return (OPENING_SLOTS + packet.seq // self._sharing * self._slots) * self.link.slot_len


@dataclass(frozen=True)
class RateTrial:
    """A count that the radio cannot give is None. `error` says why it did not run."""

    rate: float
    clean: bool = False
    underflows: int | None = None
    overflows: int | None = None
    lost_packets: int | None = None
    error: str | None = None


@dataclass(frozen=True)
class Reception:
    """With no packet, the EVM is inf. The delay is from one end's block to the other's."""

    tx_gain: float
    rx_gain: float
    peak: float
    samples: Samples
    snr_db: float | None = None
    evm_db: float = math.inf
    delay_s: float | None = None


@dataclass(frozen=True)
class Trials:
    """Of two radios whose cable the `tone` has shown to be safe at its gain."""

    tx: radio.Settings
    rx: radio.Settings
    traffic: Traffic
    max_gain: float
    tone: Reading
    tell: Callable[[str], None]

    def _open(self, rate: float) -> Any:
        tx, rx = (replace(end, rate=rate) for end in (self.tx, self.rx))
        return open_rig(tx, rx, self.traffic.link, self.max_gain)

    def _set_gains(self, rig: Rig, tx_gain: float) -> None:
        """The receiver makes up what the tone's peak lacked, and what the transmitter gives up."""
        tone = self.tone
        lacking = 20 * math.log10(TARGET_PEAK / tone.peak) + tone.tx_gain - tx_gain
        rig.set_gains(tx_gain, tone.rx_gain + lacking)

    def _try_rate(self, rate: float, seconds: float) -> RateTrial:
        with self._open(rate) as rig:
            decoder = receiver(self.traffic.link)
            self._set_gains(rig, self.tone.tx_gain)
            rig.listen(decoder)
            self.traffic.start(rig)
            rig.capture(1)
            rig.wait(max(seconds * rate, self.traffic.capture_len))
            counts = rig.sink.report()["underflows"], rig.source.report()["overflows"]
            heard = [user for user in decoder.stats() if user["packets"]]
        lost = sum(user["lost"] for user in heard) if heard else None
        # Where a radio does not count its slips, they show as lost packets.
        clean = not any(counts) and (None not in counts or lost == 0)
        return RateTrial(rate, clean, *counts, lost)

    def rates(self, max_rate: float, seconds: float) -> list[RateTrial]:
        """From the radios' own rate up until one slips, or down until one does not."""

        def told(trial: RateTrial) -> RateTrial:
            outcome = trial.error or ("no sample is lost" if trial.clean else "samples are lost")
            self.tell(f"{quantity(trial.rate, 'sps')}: {outcome}")
            return trial

        first = told(self._try_rate(self.tx.rate, seconds))
        trials = [first]
        higher = [rate for rate in RATES if first.rate < rate <= max_rate]
        for rate in higher if first.clean else [r for r in reversed(RATES) if r < first.rate]:
            try:
                trials.append(told(self._try_rate(rate, seconds)))
            except InputError as lacking:
                trials.append(told(RateTrial(rate, error=str(lacking))))
                continue
            except RunError as failure:
                trials.append(told(RateTrial(rate, error=str(failure))))
            if trials[-1].clean != first.clean:
                break
        return trials

    def best_reception(self) -> Reception:
        """An amplifier that distorts does better at a lower gain than the tone's.

        That shows in the EVM. The SNR is of the pilots, whose low peaks an amplifier spares.
        """
        # Samples that had been made and received, at the same moments.
        moments: list[tuple[int, int]] = []

        def receive(tx_gain: float) -> Reception:
            self._set_gains(rig, tx_gain)
            moments.clear()
            first, samples = rig.capture(self.traffic.capture_len)
            heard = Reception(rig.tx_gain, rig.rx_gain, peak_of(samples), samples)
            decoder = dsp.link_receiver(self.traffic.link)
            decoder.keep_symbols([self.traffic.user])
            if packets := [p for p in decoder.push(samples) if p.user == self.traffic.user]:
                skew = first + packets[-1].sample - self.traffic.sent_at(packets[-1])
                waiting = statistics.median(made + skew - got for made, got in moments)
                snr_db = statistics.median(packet.snr_db for packet in packets)
                evm = statistics.median(packet.kept["evm"] for packet in packets)
                evm_db = 20 * math.log10(max(evm, 1e-9))
                heard = replace(heard, snr_db=snr_db, evm_db=evm_db, delay_s=waiting / rig.rate)
            found = f"the EVM is {heard.evm_db:.1f} dB" if packets else "no packet is decoded"
            self.tell(f"gains {heard.tx_gain:g} and {heard.rx_gain:g} dB: {found}")
            return heard

        with self._open(self.tx.rate) as rig:
            rig.listen()
            self.traffic.start(rig, lambda made: moments.append((made, rig.received)))
            best = receive(self.tone.tx_gain)
            while (lower := receive(best.tx_gain - _BACK_OFF_DB)).evm_db < best.evm_db - _WORTH_DB:
                # Lost samples spoil the EVM too, but seldom twice.
                if lower.evm_db >= (again := receive(best.tx_gain)).evm_db - _WORTH_DB:
                    return again
                best = lower
        return best
