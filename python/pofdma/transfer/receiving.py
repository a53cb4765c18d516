# SPDX-License-Identifier: GPL-3.0-or-later
"""Receives every user from a radio or a recording, and writes what arrived."""

import contextlib
import dataclasses
import math
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from gnuradio import gr

from .. import defaults, link_settings, radio
from ..errors import INTERRUPTED, InputError, RunError
from ..recording import Recording, create_recording
from ..stages import StageError
from . import advice
from .destinations import Callback, Destination, UdpForwarder, UserFiles, UserPipe
from .endpoints import LiveSource, Samples, SampleTap
from .intake import NO_SIGNAL, Intake, open_input
from .measurements.reading import measured
from .measurements.storage import PacketFile
from .messages import MessageLines
from .pattern import PatternCounter
from .radios import RadioEndpoint
from .reception import Observer, Reception
from .report import Report
from .running import Monitor, Result, run_graph
from .settings import Receiving
from .tuning import Tuning

# --until-last gives up on a lost last packet after this much silence.
_SILENT_SLOTS = 32


def _picked(settings: Receiving, link: Any) -> list[int]:
    """The users that are singled out. None of them means all."""
    users: set[int] = set()
    n_users, random = link.n_users, link_settings.is_random(link)
    for each in settings.users or ():  # type: ignore[union-attr]
        if str(each).strip().lower() == "all" and random:
            return []
        users.update(link_settings.user_set("--user", each, n_users))
    if settings.to_stdout and len(users) > 1 and not random:
        raise InputError(
            f"--out - carries one user, and --user names {len(users)}; give --out-dir for several"
        )
    return sorted(users) if len(users) < n_users else []


class _Session:
    """Gives samples to the receiver and to every output that the settings ask for."""

    def __init__(
        self,
        settings: Receiving,
        monitor: Monitor,
        link: Any,
        cleanup: contextlib.ExitStack,
        recording: Recording | None = None,
        observers: Sequence[Observer] = (),
        antennas: int = 1,
    ) -> None:
        self._settings = settings
        self._recording = recording
        self._monitor = monitor
        cleanup.enter_context(monitor.stoppable())
        stated_rate = settings.rate or (recording.rate if recording else defaults.RATE)
        self._picked = _picked(settings, link)
        self.n_taken = 0
        inputs = recording.files if recording else []
        self._heard_slots = self._heard_at = 0

        self._recorder = self._files = self._symbols = self._piped = self._lines = None
        destinations: list[Destination] = (
            [Callback(settings.on_packet)] if settings.on_packet else []
        )
        pipe = monitor.open_pipe(inputs) if settings.to_stdout else None
        self._pipe, streams = pipe, not link_settings.is_random(link)
        if pipe and streams:
            self._piped = UserPipe(pipe, recording is not None)
            destinations.append(self._piped)
        # A table that is redrawn would wipe the payload off the screen.
        self.may_draw = not (pipe and pipe.is_terminal)
        if settings.symbols:
            others = (settings.log, settings.record, settings.out_dir)
            if Path(settings.symbols).resolve() in [
                Path(path).resolve() for path in others if path
            ]:
                raise InputError(
                    f"{settings.symbols} is given for two outputs; choose another name"
                )
            self._symbols = cleanup.enter_context(
                PacketFile(Path(settings.symbols), settings.force, inputs)
            )
        if settings.record:
            frequency = settings.freq or (recording.frequency if recording else None)
            self._recorder = cleanup.enter_context(
                create_recording(
                    Path(settings.record),
                    link,
                    rate=stated_rate,
                    frequency=frequency,
                    format=settings.record_format,
                    dated=recording is None,
                    antennas=antennas,
                    force=settings.force,
                    inputs=inputs,
                )
            )
        if not streams:
            self._lines = MessageLines(
                lambda sample: (sample + self.reception.skew) / self.tuning.link_rate,
                pipe=pipe,
                folder=Path(settings.out_dir) if settings.out_dir else None,
                udp=settings.udp,
                force=settings.force,
                inputs=inputs,
                waits=recording is not None,
            )
            destinations.append(cleanup.enter_context(self._lines))
        if settings.udp and streams:
            forwarder = UdpForwarder(settings.udp.host, settings.udp.port, link.n_users)
            destinations.append(cleanup.enter_context(contextlib.closing(forwarder)))
        if settings.out_dir and streams:
            self._files = cleanup.enter_context(
                UserFiles(
                    Path(settings.out_dir),
                    settings.force,
                    inputs,
                    self._picked,
                    prompt=bool(observers),
                )
            )
            destinations.append(self._files)
        self.reception = Reception(
            link,
            separation=settings.separation,
            grid="fixed" if observers else "acquire",
            destinations=destinations,
            pattern=PatternCounter(settings.seed) if settings.pattern else None,
            observers=observers,
            whole=recording is not None and recording.ends_marked,
            users=self._picked or None,
            keep_symbols=self._symbols is not None,
            antennas=antennas,
            senders=recording.senders if recording else None,
            # The reader of a live pipe would wait with it.
            patient=recording is not None or not settings.to_stdout,
            stages=settings.stages,
        )
        self._intake = Intake(self.reception, settings.rate, recording, settings.freq)
        self.report = cleanup.enter_context(Report(self.reception, self.tuning.link_rate))
        if settings.log:
            self.report.open_log(
                Path(settings.log),
                settings.interval,
                settings.force,
                inputs,
                lambda: self.interrupted,
            )

    @property
    def interrupted(self) -> bool:
        return self._monitor.stops > 0

    @property
    def tuning(self) -> Tuning:
        return self._intake.tuning

    def _samples_in_limit(self, rate: float) -> float:
        return math.ceil(self._settings.seconds * rate) if self._settings.seconds else math.inf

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
        if self.interrupted or self.n_taken >= self.limit or (self._pipe and self._pipe.closed):
            return False
        return not (self._settings.until_last and self._senders_are_done())

    def _explain_silence(self) -> tuple[list[str], int]:
        """Why no packet was decoded, and the exit status: 2 if a recording is shown at fault."""
        recording = self._recording
        if self.reception.decoding and not self.reception.users():
            return ["messages came, but none from the devices of --user"] * bool(self._lines), 1
        if not recording:
            self._monitor.tell(
                "nothing was decoded; trying other settings on the strongest samples"
            )
        cause, shown = self._intake.silence()
        hints = []
        if recording and cause == NO_SIGNAL:
            hints = advice.advice(self._settings, recording, self.reception.link)
        at_fault = recording and (shown or recording.truncated)
        return [f"no packet was decoded: {cause}", *hints], 2 if at_fault else 1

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
        if self._settings.strict or self._files:
            return complete
        if self._piped and self._piped.user is not None:
            return any(user["complete"] for user in users if user["user"] == self._piped.user)
        return complete or not self._piped

    def conclude(self, entries: dict[str, Any], failure: RunError | None) -> Result:
        """What arrived before a `failure` is kept. `entries` go into the report.

        A stage's failure is raised, since its earlier results cannot be trusted either.
        """
        if isinstance(failure, StageError):
            raise failure
        cut = self._recording is None or failure is not None or not self.wants_more()

        def attempt(step: Callable[[], None]) -> None:
            nonlocal failure
            try:
                step()
            except StageError:
                raise
            except RunError as error:
                failure = failure or error

        attempt(lambda: self._receive(self._intake.flush()))
        observed = self.reception.finish(cut)
        attempt(self.report.finish_log)
        recording, users = self._recording, self.report.users()
        warnings = recording.warnings if recording else []
        if recording:
            entries = entries | {"tuning": dataclasses.asdict(self.tuning)}
            if users or self.reception.n_packets:
                warnings += advice.notes(self._settings, recording, self.tuning)
            warnings += advice.retunes(recording)
        # Whoever stops a run knows that its streams are cut, but not which files are short.
        warnings += self.report.warnings(ends_matter=not cut or bool(self._files or self._piped))
        warnings += [*self.reception.absences(), *self._intake.losses()]
        warnings += [*entries.get("warnings", []), *observed.get("warnings", [])]
        entries = entries | observed
        if self._files:
            warnings += self._files.finish(user["user"] for user in users if user["complete"])
            attempt(self._files.check)
        if self._piped:
            attempt(self._piped.finish)
        if self._lines:
            attempt(self._lines.finish)
            warnings += self._lines.warnings()
        if symbols := self._symbols:
            attempt(lambda: self._finish_symbols(symbols, entries))
        if self._recorder:
            stated = recording.frame_version if recording else 1
            self._recorder.frame_version = max(self.reception.frame_version, stated)
            if recording and self.tuning.converts:
                self._recorder.rate = self.tuning.capture_rate
                self._recorder.frequency = advice.centre(self._settings, recording, self.tuning)
            self._recorder.retunes = recording.retunes if recording else []
            entries["recording"] = str(self._recorder.path)

        ended = not self._lines and all(user["ended"] for user in users)
        cut_off = recording and recording.truncated and not ended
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
            "complete": None if self._lines else complete,
            **self.report.snapshot(),
            **entries,
            "warnings": warnings,
        }
        return Result(data, status, warnings)


def _from_recording(
    settings: Receiving, monitor: Monitor, link: Any, recording: Recording
) -> Result:
    with contextlib.ExitStack() as cleanup:
        session = _Session(settings, monitor, link, cleanup, recording, antennas=recording.antennas)
        total = recording.n_samples and int(min(recording.n_samples, session.limit))
        try:
            with monitor.showing(total, session.may_draw):
                for samples in recording.antenna_chunks():
                    if not session.wants_more():
                        break
                    session.take(samples)
                    monitor.update(session.n_taken, session.report.rows)
        except RunError as failure:
            return session.conclude({}, failure)
        return session.conclude({}, None)


def _live(
    settings: Receiving,
    monitor: Monitor,
    link: Any,
    source: LiveSource,
    observers: Sequence[Observer] = (),
) -> Result:
    with contextlib.ExitStack() as cleanup:
        session = _Session(
            settings, monitor, link, cleanup, observers=observers, antennas=source.antennas
        )
        graph, tap, failure = gr.top_block(), SampleTap(session.take, source.antennas), None
        source.attach(graph, tap)

        def carry_on() -> bool:
            source.check()
            tap.check()
            monitor.update(session.reception.n_samples, session.report.rows)
            return session.wants_more()

        try:
            with monitor.showing(
                int(session.limit) if settings.seconds else None, session.may_draw
            ):
                run_graph(graph, carry_on)
            # Then it was the source that ended the flowgraph.
            if session.wants_more():
                source.check()
            tap.check()
        except RunError as error:
            failure = error
        finally:
            entries = source.finish()
        return session.conclude(entries, failure)


def _base_station(settings: Receiving, link: Any, tuned: radio.Settings, address: str) -> Any:
    from ..cell import BaseStation  # only a cell needs ZeroMQ

    key = Path(settings.key_file) if settings.key_file else None
    asked = {name: getattr(settings, name) for name in ("reliable", "adapt", "scheduler")}
    return BaseStation(link, tuned.rate, tuned.freq, address, key, tuned.rx_antennas, **asked)


def receive(settings: Receiving, monitor: Monitor | None = None) -> Result:
    """Does what `pofdma rx` does, and returns a `Result` at the end or when `monitor` stops it.

    Bad settings or input raise ValueError or OSError. What arrived before a failure is kept, and
    the result's `warnings` name the failure. But a stage that fails raises `stages.StageError`,
    and leaves no file.
    """
    monitor, source = monitor or Monitor(), settings.source

    def link_of(stored: dict[str, Any] | None = None) -> Any:
        return settings.checked(link_settings.link_from(settings.link_settings, stored))

    with contextlib.ExitStack() as cleanup:
        if isinstance(source, str | os.PathLike):
            opening = open_input(
                os.fspath(source),
                settings.format,
                link_of,
                settings.rate,
                settings.freq,
                settings.stages,
            )
            recording = cleanup.enter_context(opening)
            return _from_recording(settings, monitor, link_of(recording.link), recording)
        link, bases = link_of(), []
        if not isinstance(source, radio.Settings):
            return _live(settings, monitor, link, source)
        if settings.control is not None:
            base = _base_station(settings, link, source, settings.control)
            bases.append(cleanup.enter_context(base))
            monitor.tell(f"base station: listening on {base.address}")
        opened = cleanup.enter_context(RadioEndpoint(source, link, monitor, transmit=False))
        return _live(settings, monitor, link, opened, bases)
