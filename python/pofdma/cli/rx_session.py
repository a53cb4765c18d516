# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of `rx`, wherever its samples come from."""

import argparse
import contextlib
import dataclasses
import math
from collections.abc import Callable, Sequence
from typing import Any

from .. import link_settings
from ..errors import InputError, RunError
from ..recording import Recording, create_recording
from ..transfer.destinations import Destination, UdpForwarder, UserFiles, UserPipe
from ..transfer.endpoints import Samples
from ..transfer.intake import NO_SIGNAL, Intake
from ..transfer.measurements.reading import measured
from ..transfer.measurements.storage import PacketFile
from ..transfer.pattern import PatternCounter
from ..transfer.reception import Observer, Reception
from ..transfer.tuning import Tuning
from . import options, rx_tuning
from .outcome import INTERRUPTED, Outcome
from .running import Interrupts, open_pipe
from .rx_report import Report

# --until-last gives up on a lost last packet after this much silence.
_SILENT_SLOTS = 32


def _picked(args: argparse.Namespace, n_users: int) -> list[int]:
    """The users that --user singles out. None of them means all."""
    users = {u for text in args.user or () for u in link_settings.user_set("--user", text, n_users)}
    if args.piping and len(users) > 1:
        raise InputError(
            f"--out - carries one user, and --user names {len(users)}; give --out-dir for several"
        )
    return sorted(users) if len(users) < n_users else []


class Session:
    """Gives samples to the receiver and to every output that the flags ask for."""

    def __init__(
        self,
        args: argparse.Namespace,
        link: Any,
        cleanup: contextlib.ExitStack,
        recording: Recording | None = None,
        observers: Sequence[Observer] = (),
        grid: str = "acquire",
        antennas: int = 1,
    ) -> None:
        self._args = args
        self._recording = recording
        self._interrupts = cleanup.enter_context(Interrupts())
        stated_rate = args.rate or (recording.rate if recording else options.rate(args))
        self._picked = _picked(args, link.wf.n_users)
        self.n_taken = 0
        inputs = recording.files if recording else []
        self._heard_slots = self._heard_at = 0

        self._recorder = self._files = self._symbols = self._piped = None
        destinations: list[Destination] = []
        if args.piping:
            self._piped = UserPipe(open_pipe(args, self._interrupts, inputs), recording is not None)
            destinations.append(self._piped)
        # A table that is redrawn would wipe the payload off the screen.
        self.may_draw = not (self._piped and self._piped.pipe.is_terminal)
        if args.symbols:
            others = (args.log, args.record, args.out_dir)
            if args.symbols.resolve() in [path.resolve() for path in others if path]:
                raise InputError(f"{args.symbols} is given for two outputs; choose another name")
            self._symbols = cleanup.enter_context(PacketFile(args.symbols, args.force, inputs))
        if args.record:
            frequency = args.freq or (recording.frequency if recording else None)
            self._recorder = cleanup.enter_context(
                create_recording(
                    args.record,
                    link,
                    rate=stated_rate,
                    frequency=frequency,
                    format=args.record_format or "cf32",
                    dated=recording is None,
                    antennas=antennas,
                    force=args.force,
                    inputs=inputs,
                )
            )
        if args.udp:
            forwarder = UdpForwarder(args.udp[0], args.udp[1], link.wf.n_users)
            destinations.append(cleanup.enter_context(contextlib.closing(forwarder)))
        if args.out_dir:
            self._files = cleanup.enter_context(
                UserFiles(args.out_dir, args.force, inputs, self._picked, prompt=bool(observers))
            )
            destinations.append(self._files)
        self.reception = Reception(
            link,
            separation=args.separation,
            grid=grid,
            destinations=destinations,
            pattern=PatternCounter(args.seed) if args.pattern else None,
            observers=observers,
            whole=recording is not None and recording.ends_marked,
            users=self._picked or None,
            keep_symbols=self._symbols is not None,
            antennas=antennas,
            senders=recording.senders if recording else None,
            # The reader of a live pipe would wait with it.
            patient=recording is not None or not args.piping,
        )
        self._intake = Intake(self.reception, args.rate, recording, args.freq)
        self.report = cleanup.enter_context(Report(self.reception, self.tuning.link_rate))
        if args.log:
            self.report.open_log(
                args.log, args.interval or 1.0, args.force, inputs, lambda: self.interrupted
            )

    @property
    def interrupted(self) -> bool:
        return self._interrupts.count > 0

    @property
    def tuning(self) -> Tuning:
        return self._intake.tuning

    def _samples_in_limit(self, rate: float) -> float:
        return math.ceil(self._args.seconds * rate) if self._args.seconds else math.inf

    @property
    def limit(self) -> float:
        """How many of the input's samples to take."""
        return self._samples_in_limit(self.tuning.capture_rate)

    def take(self, samples: Samples) -> None:
        samples = samples[..., : int(min(samples.shape[-1], max(self.limit - self.n_taken, 0)))]
        self.n_taken += samples.shape[-1]
        self._receive(self._intake.push(samples))
        if self._files:
            self._files.check()
        if self._recorder:
            self._recorder.write(samples)

    def _receive(self, pieces: Sequence[Samples]) -> None:
        """Takes the link's samples."""
        self.report.rate = self.tuning.link_rate
        for piece in pieces:
            room = self._samples_in_limit(self.tuning.link_rate) - self.reception.n_samples
            self.reception.push(piece[..., : int(min(piece.shape[-1], max(room, 0)))])
            self.report.log()
            if self._symbols:
                self._symbols.add(measured(self._intake))

    def _senders_are_done(self) -> bool:
        users, n_samples = self.reception.users(), self.reception.n_samples
        slots = sum(user["slots"] for user in users)
        if slots > self._heard_slots:
            self._heard_slots, self._heard_at = slots, n_samples
        silent = n_samples - self._heard_at > _SILENT_SLOTS * self.reception.link.slot_len
        ended = len(users) >= len(self._picked) and all(user["ended"] for user in users)
        return bool(users) and (silent or ended) and not self.reception.owes_acknowledgements()

    def wants_more(self) -> bool:
        if (
            self.interrupted
            or self.n_taken >= self.limit
            or (self._piped and self._piped.pipe.closed)
        ):
            return False
        return not (self._args.until_last and self._senders_are_done())

    def _explain_silence(self) -> tuple[list[str], int]:
        """Why no packet was decoded, and the exit status: 2 if a recording is shown at fault."""
        recording = self._recording
        if self.reception.decoding and not self.reception.users():
            return [], 1
        cause, shown = self._intake.silence()
        advice = []
        if recording and cause == NO_SIGNAL:
            advice = rx_tuning.advice(self._args, recording, self.reception.link)
        at_fault = recording and (shown or recording.truncated)
        return [f"no packet was decoded: {cause}", *advice], 2 if at_fault else 1

    def _finish_symbols(self, symbols: PacketFile, entries: dict[str, Any]) -> None:
        symbols.add(measured(self._intake))
        symbols.finish(self.reception.link, self.tuning)
        entries["symbols"] = str(symbols.path)

    def _is_whole(
        self, users: list[dict[str, Any]], complete: bool, entries: dict[str, Any]
    ) -> bool:
        """Whether all that was written is known to be, or with --strict all that was heard."""
        if self._recorder and entries.get("radio", {}).get("overflows"):
            return False
        if self._args.strict or self._files:
            return complete
        if self._piped and self._piped.user is not None:
            return any(user["complete"] for user in users if user["user"] == self._piped.user)
        return complete or not self._piped

    def conclude(self, entries: dict[str, Any], failure: RunError | None) -> Outcome:
        """What arrived before a `failure` is kept. `entries` go into the report."""
        cut = self._recording is None or failure is not None or not self.wants_more()

        def attempt(step: Callable[[], None]) -> None:
            nonlocal failure
            try:
                step()
            except RunError as error:
                failure = failure or error

        attempt(lambda: self._receive(self._intake.flush()))
        observed = self.reception.finish(cut)
        attempt(self.report.finish_log)
        recording, users = self._recording, self.report.users()
        warnings = recording.warnings if recording else []
        if recording:
            entries = entries | {"tuning": dataclasses.asdict(self.tuning)}
            if users:
                warnings += rx_tuning.notes(self._args, recording, self.tuning)
            warnings += rx_tuning.retunes(recording)
        # Whoever stops a run knows that its streams are cut, but not which files are short.
        warnings += self.report.warnings(ends_matter=not cut or bool(self._files or self._piped))
        warnings += self.reception.absences()
        warnings += [*entries.get("warnings", []), *observed.get("warnings", [])]
        entries = entries | observed
        if self._files:
            warnings += self._files.finish(user["user"] for user in users if user["complete"])
            attempt(self._files.check)
        if self._piped:
            attempt(self._piped.finish)
        if symbols := self._symbols:
            attempt(lambda: self._finish_symbols(symbols, entries))
        if self._recorder:
            stated = recording.frame_version if recording else 1
            self._recorder.frame_version = max(self.reception.frame_version, stated)
            if recording and self.tuning.converts:
                self._recorder.rate = self.tuning.capture_rate
                self._recorder.frequency = rx_tuning.centre(self._args, recording, self.tuning)
            self._recorder.retunes = recording.retunes if recording else []
            entries["recording"] = str(self._recorder.path)

        cut_off = recording and recording.truncated and not all(user["ended"] for user in users)
        all_heard = bool(users) and self.reception.expected <= {user["user"] for user in users}
        complete = all_heard and not cut_off and all(user["complete"] for user in users)
        status = int(bool(cut_off) or not self._is_whole(users, complete, entries))
        if failure:
            warnings, status = [*warnings, str(failure)], 1
        elif self.interrupted and recording and not recording.is_pipe:
            warnings, status = (
                [*warnings, f"stopped before the end of {recording.name}"],
                INTERRUPTED,
            )
        elif self.reception.n_packets == 0 and not complete:
            causes, status = self._explain_silence()
            warnings += causes
        data = {
            "link": link_settings.settings_of(self.reception.link),
            "complete": complete,
            **self.report.snapshot(),
            **entries,
            "warnings": warnings,
        }
        return Outcome(self.report.text(), data, status, warnings)
