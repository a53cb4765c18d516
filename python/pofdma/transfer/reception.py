# SPDX-License-Identifier: GPL-3.0-or-later
"""A receiver, with the accounts of what each user's packets add up to."""

import itertools
import threading
from collections.abc import Collection, Iterable, Sequence
from typing import Any, Protocol

from ..link_settings import MAX_NAMED_USERS, is_random, name_users
from ..pofdma_python import dsp
from ..stages import Stages, checked
from .destinations import Destination, Unwritten
from .endpoints import Samples
from .messages import MessageCount
from .pattern import PatternCounter

_CODING = ("scheme", "modulation", "fec", "code_rate")
_OF_MEMBER = ("reliable", "resent", "goodput_bps", "recent_bps")
# A signal this strong does not vanish for a whole slot.
_SURE_SNR_DB = 20

# Harm to the data that is worth a word, and the SNR that even a hard limiter leaves.
_HARM_DB, _CLIPPED_SNR_DB = 3, 10


def _collision(stats: dict[str, Any]) -> str | None:
    pilots, data = stats["pilot_snr_db"], stats["snr_db"]
    if pilots - data < _HARM_DB:
        return None
    cause = "a collision, with a second sender under this user number"
    if data > _CLIPPED_SNR_DB:
        cause += ", or an amplifier that clips"
    return f"its pilots have {pilots:.0f} dB and its data {data:.0f} dB, which shows {cause}"


class Observer(Protocol):
    """Sees what the receiver sees."""

    def order(self, packets: Sequence[Any]) -> list[Any]:
        """Gets each chunk's packets first, and returns those that are to be delivered now."""

    def withhold(self, unwritten: Unwritten) -> None:
        """Learns which of those are not yet written."""

    def observe(self, samples: Samples, slots: list[dict[str, Any]]) -> None:
        """Gets each chunk after the receiver, with the slots that ended in it."""

    def members(self) -> list[dict[str, Any]]:
        """Its figures for each user, as those of a base station."""

    def finish(self) -> dict[str, Any]:
        """Returns entries for the report."""


class Reception:
    """One thread may push samples while others read the figures.

    `whole` says that the input should hold each sender's stream up to a marked last packet, so that
    one that is not seen counts as lost. With `users`, the others are decoded and then passed over.
    `senders` are known to be in the input. `keep_symbols` holds each packet and its symbols until
    `take_kept`. If it is `patient`, packets behind a gap wait while a repeat may still fill it.

    With random access there are no streams and no users' figures, and `messages` counts instead.
    """

    def __init__(
        self,
        link: Any,
        *,
        separation: str = "joint",
        grid: str = "acquire",
        destinations: Sequence[Destination] = (),
        pattern: PatternCounter | None = None,
        observers: Sequence[Observer] = (),
        whole: bool = False,
        users: Iterable[int] | None = None,
        keep_symbols: bool = False,
        antennas: int = 1,
        senders: Collection[int] | None = None,
        patient: bool = True,
        stages: Stages = None,
    ) -> None:
        self.link = link
        self.antennas = antennas
        self.stages = checked(stages)
        self.picked = range(link.n_users) if users is None else frozenset(users)
        self.messages = MessageCount(pattern.seed if pattern else None) if is_random(link) else None
        self._senders = senders
        singled_out = self.picked if len(self.picked) < link.n_users else senders or ()
        # Those whose absence is a loss.
        self.expected = {user for user in singled_out if user in self.picked and not self.messages}
        # Whether a good packet has come from anyone, picked or not.
        self.decoding = False
        # The newest among those packets.
        self.frame_version = 1
        self.n_samples = 0
        self.n_packets = 0
        self._receiver = dsp.link_receiver(link, separation, grid, antennas, self.stages)
        self._receiver.set_deliver_failed(True)
        self._receiver.keep_slots(bool(observers))
        self._receiver.keep_symbols(
            [*itertools.islice(self.picked, MAX_NAMED_USERS * keep_symbols)]
        )
        self._kept: list[Any] | None = [] if keep_symbols else None
        self._destinations = destinations
        self._pattern = pattern
        self._observers = observers
        self._orders: dict[int, Any] = {}
        # A base station has done the waiting.
        self._patient = patient and not observers
        # Each user's latest good packet.
        self._latest: dict[int, Any] = {}
        self._whole = whole
        # What the receiver's sample numbers lack, after a change of rate.
        self.skew = 0
        self._lock = threading.Lock()

    def _deliver(self, packets: Sequence[Any]) -> None:
        for observer in self._observers:
            packets = observer.order(packets)
        for packet in packets:
            self.decoding = self.decoding or packet.ok
            if packet.ok and packet.fec == "ldpc":
                self.frame_version = 2
            if packet.user not in self.picked:
                continue
            if self._kept is not None:
                self._kept.append(packet)
            if self.messages:
                self.n_packets += 1
                self.messages.add(packet)
                for destination in self._destinations:
                    destination.take(packet, 0)
            elif (not packet.ok or self._place(packet)) and self._pattern:
                self._pattern.add(packet)

    def _place(self, packet: Any) -> bool:
        """Takes a good packet, and returns whether it is new."""
        user, seq = packet.user, packet.seq
        if (order := self._orders.get(user)) is None:
            order = self._orders[user] = dsp.packet_order(packet.first)
        if not order.add(packet, seq, packet.last, len(packet.data), packet.restarts):
            return False
        self.n_packets += 1
        self._latest[user] = packet
        for destination in self._destinations:
            if not destination.in_order:
                destination.take(packet, 0)
        order.skip_to(packet.awaited if self._patient else seq)
        self._pass_on(order)
        return True

    def _pass_on(self, order: Any) -> None:
        for packet, missing in order.take():
            for destination in self._destinations:
                if destination.in_order:
                    destination.take(packet, missing)

    def push(self, samples: Samples) -> None:
        with self._lock:
            packets, slots = self._receiver.push(samples), self._receiver.take_slots()
            self._deliver(packets)
            self.n_samples += samples.shape[-1]
            unwritten: Unwritten = {}
            for destination in self._destinations:
                for user, behind in destination.flush().items():
                    unwritten[user] = max(behind, unwritten.get(user, behind))
            for observer in self._observers:
                observer.withhold(unwritten)
                observer.observe(samples, slots)

    def take_kept(self) -> list[Any]:
        """The packets since the last call, good or not."""
        with self._lock:
            if not self._kept:
                return []
            kept, self._kept = self._kept, []
            return kept

    def recount(self, n_samples: int) -> None:
        """Says what the samples so far amount to, when those to come have another rate."""
        with self._lock:
            self.skew += n_samples - self.n_samples
            self.n_samples = n_samples

    def finish(self, cut: bool = False) -> dict[str, Any]:
        """Decodes what is left, and returns the observers' entries for the report.

        If the input was `cut` on purpose, packets still under way do not count as lost.
        """
        with self._lock:
            packets = self._receiver.flush("cut" if cut else "whole" if self._whole else "plain")
            self._deliver([packet for packet in packets if packet.ok or not cut])
            for order in self._orders.values():
                order.skip_all()
                self._pass_on(order)
        return {key: value for each in self._observers for key, value in each.finish().items()}

    def status(self) -> dict[str, Any]:
        with self._lock:
            return self._receiver.status()

    def users(self) -> list[dict[str, Any]]:
        """The figures of each picked user that was heard, in order."""
        with self._lock:
            members, heard = self._members(), self._receiver.stats()
            return [self._figures(s, members) for s in heard if s["user"] in self.picked]

    def rows(self) -> list[dict[str, Any]]:
        """For a live table: `users()`, or one row for all messages."""
        if not self.messages:
            return self.users()
        return [{"messages": self.messages.received, "devices": self.messages.devices}]

    def heard(self) -> set[int]:
        """The users heard, picked or not."""
        with self._lock:
            return {stats["user"] for stats in self._receiver.stats()}

    def collisions(self) -> list[str]:
        """In words, each user whose data are far worse than its pilots."""
        with self._lock:
            heard = self._receiver.stats()
        return [f"user {s['user']}: {cause}" for s in heard if (cause := _collision(s))]

    def absences(self) -> list[str]:
        """Says so if others were heard, but not all that were expected."""
        heard = self.heard()
        if not heard or self.expected <= heard:
            return []
        return [f"nothing came from {name_users(self.expected - heard)}; heard {name_users(heard)}"]

    def user_states(self) -> dict[int, str]:
        """What the observers say of each user, heard or not."""
        with self._lock:
            return {user: member["state"] for user, member in self._members().items()}

    def owes_acknowledgements(self) -> bool:
        """Whether a reliable user is there, who may not know yet that its packets have arrived."""
        with self._lock:
            members = self._members().values()
            return any(member["reliable"] and member["present"] for member in members)

    def _members(self) -> dict[int, dict[str, Any]]:
        members = (member for each in self._observers for member in each.members())
        return {member["user"]: member for member in members if member["user"] in self.picked}

    def _sent_nothing(self, stats: dict[str, Any]) -> bool:
        """A recording that lists no senders has one plain idle slot for an empty file."""
        if not self._whole or self._senders is not None or stats["faults"]:
            return False
        if not stats["slots"] == stats["idle_slots"] == 1:
            return False
        sure = stats["snr_db"] > _SURE_SNR_DB and not self._receiver.status()["bad_headers"]
        return sure or self.n_samples < 2 * self.link.slot_len

    def _figures(self, stats: dict[str, Any], members: dict[int, Any]) -> dict[str, Any]:
        user = stats["user"]
        member, order = members.get(user), self._orders.get(user)
        figures = stats | {key: getattr(self._latest.get(user), key, None) for key in _CODING}
        if member:
            figures |= {key: member[key] for key in _OF_MEMBER}
        # In these cases less may have been delivered than arrived.
        if order and (order.too_late or figures.get("reliable")):
            figures |= order.stats()
        elif self._sent_nothing(stats):
            figures |= {"ended": True, "complete": True}
        if self._pattern:
            count, lost = self._pattern.counts[user], figures["lost"]
            packets = figures["packets"] + lost
            figures |= {
                "bits": count.bits,
                "bit_errors": count.errors,
                "ber": count.errors / count.bits if count.bits else None,
                "per": lost / packets if packets else None,
            }
        return figures

    def faults(self, figures: dict[str, Any], end_matters: bool) -> list[str]:
        """In words, what is amiss with one entry of `users()`."""
        user, latest, faults = figures["user"], figures["latest"], [*figures["faults"]]
        if end_matters and not figures["ended"]:
            faults.append(
                "none of its packets arrived, nor any sign that it had none to send"
                if latest is None
                else f"the end is missing: no packet after number {latest}"
            )
        if figures["lost"] and (cause := _collision(figures)):
            faults.append(cause)
        if figures["restarts"]:
            said = any("started again" in fault for fault in faults)
            faults.append(
                "the sender started again, and " * (not said)
                + "the later data follows the earlier; start rx anew for each transfer"
            )
        if self._pattern and self._pattern.counts[user].foreign:
            faults.append(f"intact packets are not the pattern of --seed {self._pattern.seed}")
        return faults
