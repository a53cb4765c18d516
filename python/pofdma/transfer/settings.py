# SPDX-License-Identifier: GPL-3.0-or-later
"""What a transfer is asked to do. Each value is checked when it is made."""

import math
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields, replace
from functools import cached_property
from pathlib import Path
from typing import Any

from .. import defaults
from ..checks import MAX_SEED, choice, real, whole
from ..control.address import JOIN_TIMEOUT_S
from ..errors import InputError
from ..link_settings import DEFAULTS, flag, is_random, modulation_on, settings_of
from ..pofdma_python import link as Link
from ..radio import Settings as RadioSettings
from ..sim import Scenario
from ..sim.population import refuse_population, settled
from ..sim.scenario import POPULATION
from ..stages import Stages
from ..stages import checked as checked_stages
from .endpoints import LiveSource
from .payloads import PIPE, Pattern, Source, Udp, checked_payloads
from .plan import PacketPlan

PathName = str | os.PathLike[str]
IDLES = ("beacon", "silence")
NO_CHANNEL = Scenario(snr_db=math.inf, n_taps=1)


def _keep(settings: Any, **values: Any) -> None:
    vars(settings).update(values)


def _need(settings: Any, what: str, present: object, *names: str) -> None:
    """Unless `what` is present, refuses each of these settings that is not at its default."""
    for each in fields(settings):
        if not present and each.name in names and getattr(settings, each.name) != each.default:
            raise InputError(f"{each.name} needs {what}")


def _lasting(link: Link, scenario: Scenario, seconds: float | None) -> Scenario:
    """With bursts that begin for that long, if that is given."""
    if seconds is None:
        return scenario
    slots = real("seconds", seconds, 1e-3, 1e9) * scenario.rate / link.slot_len
    return replace(scenario, slots=math.ceil(slots))


def _check_link(link: Any) -> None:
    if not isinstance(link, Link):
        raise TypeError(f"link is {link!r}; it must be a pofdma.link")


def _keep_tuning(settings: Any, end: Any) -> None:
    """A radio has its own rate and carrier."""
    for name in ("rate", "freq"):
        value = getattr(settings, name)
        own = getattr(end, name) if isinstance(end, RadioSettings) else value
        if value not in (None, own):
            raise InputError(f"{name} is {value!r}, and the radio's is {own:g}; leave it out")
        _keep(settings, **{name: None if own is None else real(name, own, 1, 1e12)})


@dataclass(frozen=True)
class Sending:
    """What `send` sends, and where to. The settings are the flags of `pofdma tx`.

    Args:
        link: a `pofdma.link`.
        payloads: for each user that sends, a file's path, bytes, a `Pattern` or a `Udp`. With
            random access, None plays the population of `channel`, or else the default one.
        to: a SigMF recording's path, a `radio.Settings`, or "-" for raw samples on standard output.
        modulation: by default QPSK, the link's own points, or π/2-BPSK with the GMSK pulse.
        channel: a `sim.Scenario`. Only its channel, radios, other signals and population count.
        seconds: for which a population sends. By default a radio goes on until it is stopped.
        rate, freq, format: of a recording. A radio has its own.
        base: the HOST:PORT of a base station to join, with the settings that follow.
    """

    link: Link
    payloads: Mapping[int, Source] | None
    to: PathName | RadioSettings
    _: KW_ONLY
    modulation: str | None = None
    code_rate: str = defaults.CODE_RATE
    fec: str = "auto"
    packet_bytes: int | None = None
    peak_limit: float = 0.0
    backoff_db: float = 0.0
    idle: str | None = None
    channel: Scenario | None = None
    seconds: float | None = None
    seed: int = defaults.SEED
    rate: float | None = None
    freq: float | None = None
    format: str = "cf32"
    force: bool = False
    base: str | None = None
    key_file: PathName | None = None
    join_timeout: float = JOIN_TIMEOUT_S
    reliable: bool = False
    adapt: bool = False
    headroom_db: float | None = None

    def __post_init__(self) -> None:
        _check_link(self.link)
        on_air = isinstance(self.to, RadioSettings)
        populated = self.payloads is None and is_random(self.link)
        _keep_tuning(self, self.to)
        _keep(
            self,
            payloads=None if populated else checked_payloads(self.link, self.payloads),
            to=self.to if isinstance(self.to, RadioSettings) else Path(self.to),
            backoff_db=real("backoff_db", self.backoff_db, 0, 100),
            idle=self.idle and choice("idle", self.idle, IDLES),
            seed=whole("seed", self.seed, 0, MAX_SEED),
        )
        _need(self, "a recording", not on_air, "format")
        _need(self, "assigned access", not is_random(self.link), "base")
        _need(self, "payloads", not populated, "idle")
        _need(self, "a population", populated, "seconds")
        if self.channel:
            refuse_population(self.link, self.channel)
            _need(self.channel, "payloads to be None", populated, *POPULATION)
        if self.idle == "beacon" and is_random(self.link):
            raise InputError(
                "--idle beacon does not go with --access random: an idle device sleeps"
            )
        _need(self, "a radio", on_air, "base")
        in_cell = "key_file", "join_timeout", "reliable", "adapt", "headroom_db"
        _need(self, "a base", self.base is not None, *in_cell)
        if self.base is not None and self.idle == "silence":
            raise InputError("--idle silence does not go with --base, which tracks the idle slots")
        if self.antennas > 1 and (on_air or self.to == PIPE):
            raise InputError("rx_antennas needs a recording; a radio or a pipe takes one signal")
        self.plan.check(self.payloads or [0])
        if populated:
            settled(self.link, self.population)

    @property
    def population(self) -> Scenario:
        """Without a `channel`, its bursts pass through nothing but their own delays and offsets."""
        own: dict[str, Any] = {
            "rate": self.sample_rate,
            "frequency": self.freq or defaults.FREQUENCY,
        }
        for name in "modulation", "code_rate", "fec", "packet_bytes", "peak_limit":
            own[name] = getattr(self.plan.scenario, name)
        return _lasting(self.link, replace(self.channel or NO_CHANNEL, **own), self.seconds)

    @property
    def sample_rate(self) -> float:
        return self.rate or defaults.RATE

    @property
    def antennas(self) -> int:
        return self.channel.rx_antennas if self.channel else 1

    @cached_property
    def plan(self) -> PacketPlan:
        shared = "code_rate", "fec", "peak_limit", "reliable", "adapt", "headroom_db"
        traffic = Scenario(
            modulation=modulation_on(self.link, self.modulation or "auto"),
            packet_bytes="auto" if self.packet_bytes is None else self.packet_bytes,
            **{name: getattr(self, name) for name in shared},
        )
        return PacketPlan(self.link, traffic)


@dataclass(frozen=True)
class Receiving:
    """Where `receive` listens, and what it writes. The settings are the flags of `pofdma rx`.

    Args:
        source: a recording's path, "-" for standard input, or a `radio.Settings`.
        link: a `pofdma.link`, or those of its settings that differ from the recording's or the
            default link's, as in {"n_users": 16}.
        users: a user, a set like "0-3,7", or a list of either. By default, all.
        rate, freq, format: of a recording, where it needs help. A radio has its own.
        stages: your own steps in the receiver, like {"estimate": f}; see `pofdma.stages`.
        on_packet: a function that is called with each good packet, once and in order.
        to_stdout: whether one user's payload goes to standard output.
        udp: a `Udp`; user U's packets go to its port + U. With random access, this, `to_stdout`
            and `out_dir` get each message as a line of JSON.
        control: the HOST:PORT on which to be a base station, with the settings that follow.
    """

    source: PathName | RadioSettings | LiveSource
    link: Link | Mapping[str, Any] | None = None
    _: KW_ONLY
    users: int | str | Iterable[int | str] | None = None
    rate: float | None = None
    freq: float | None = None
    format: str | None = None
    separation: str = defaults.SEPARATION
    stages: Stages = None
    on_packet: Callable[[Any], None] | None = None
    out_dir: PathName | None = None
    to_stdout: bool = False
    udp: Udp | None = None
    symbols: PathName | None = None
    pattern: bool = False
    seed: int = defaults.SEED
    record: PathName | None = None
    record_format: str = "cf32"
    log: PathName | None = None
    interval: float = 1.0
    force: bool = False
    seconds: float | None = None
    until_last: bool = False
    strict: bool = False
    control: str | None = None
    key_file: PathName | None = None
    reliable: bool = False
    adapt: bool = False
    scheduler: Any = defaults.SCHEDULER

    def __post_init__(self) -> None:
        if not isinstance(self.link, Mapping | None):
            _check_link(self.link)
        for name in self.link_settings.keys() - DEFAULTS.keys():
            raise InputError(f"a link has no setting {name!r}; it has {', '.join(DEFAULTS)}")
        if not isinstance(self.source, str | os.PathLike | RadioSettings | LiveSource):
            raise TypeError(f"source is {self.source!r:.40}; it must be a path or a radio.Settings")
        on_air = isinstance(self.source, RadioSettings)
        _keep_tuning(self, self.source)
        if self.users is not None:
            several = isinstance(self.users, Iterable) and not isinstance(self.users, str)
            _keep(self, users=(*self.users,) if several else (self.users,))  # type: ignore[misc]
        _keep(self, seed=whole("seed", self.seed, 0, MAX_SEED))
        _keep(self, stages=checked_stages(self.stages))
        real("interval", self.interval, 1e-3, 1e9)
        if self.seconds is not None:
            real("seconds", self.seconds, 1e-6, 1e9)
        _need(self, "a recording", not on_air, "format")
        _need(self, "a radio", on_air, "control")
        _need(self, "record", self.record, "record_format")
        _need(self, "log", self.log, "interval")
        in_cell = "key_file", "reliable", "adapt", "scheduler"
        _need(self, "control", self.control is not None, *in_cell)

    def checked(self, link: Link) -> Link:
        """Raises InputError unless these settings suit it. A recording may have had a say in it."""
        reasons = {
            "control": "devices join no cell",
            "strict": "no receiver knows which messages it has missed",
            "until_last": "no message is the last; give --seconds",
        }
        for name, reason in reasons.items():
            if is_random(link) and getattr(self, name):
                raise InputError(f"{flag(name)} does not go with --access random: {reason}")
        return link

    @property
    def link_settings(self) -> dict[str, Any]:
        """Those that are stated."""
        return settings_of(self.link) if isinstance(self.link, Link) else dict(self.link or {})


@dataclass(frozen=True)
class Loopback:
    """What `loopback` sends through the simulator. The settings are the flags of `pofdma loopback`.

    Args:
        link: a `pofdma.link`.
        scenario: a `sim.Scenario`, with the coding and the channel.
        payloads: as in `Sending`, each with an end. By default each of the scenario's users sends
            its `packets` of the test pattern, or in a free-running cell never ends. With random
            access there are none: the scenario's population sends, for `seconds` if given.
        stages: as in `Receiving`.
        free_running: whether the radios share no clock and join a base station, with the settings
            that follow.
        seconds: of signal. By default 10, and payloads take as long as they need.
        traffic: in place of payloads, the bit/s that each of the first users offers.
    """

    link: Link
    scenario: Scenario
    payloads: Mapping[int, Source] | None = None
    _: KW_ONLY
    seed: int = defaults.SEED
    out_dir: PathName | None = None
    force: bool = False
    stages: Stages = None
    free_running: bool = False
    seconds: float | None = None
    traffic: Sequence[float] | None = None
    scheduler: Any = defaults.SCHEDULER

    def __post_init__(self) -> None:
        _check_link(self.link)
        modulation = modulation_on(self.link, self.scenario.modulation)
        _keep(self, scenario=replace(self.scenario, modulation=modulation))
        random = is_random(self.link)
        _need(self, "assigned access", not random, "free_running", "payloads")
        _need(self, "free_running", self.free_running or random, "seconds")
        _need(self, "free_running", self.free_running, "traffic", "scheduler")
        if random:
            _keep(
                self, scenario=settled(self.link, _lasting(self.link, self.scenario, self.seconds))
            )
        in_cell = "ppm", "buffer_s", "loop", "control_delay_s", "control_loss", "headroom_db"
        _need(self.scenario, "free_running", self.free_running, *in_cell, "reliable", "adapt")
        own = "common_offset", "offset_spread", "timing_spread"
        _need(self.scenario, "radios that do not run free", not self.free_running, *own)
        _need(self, "a cell without payloads", self.payloads is None, "traffic")
        _need(self, "payloads", self.payloads or not self.free_running, "out_dir")
        _keep(self, seed=whole("seed", self.seed, 0, MAX_SEED))
        _keep(self, stages=checked_stages(self.stages))
        if self.seconds is not None:
            real("seconds", self.seconds, 1e-3, 1e6)
        if self.traffic is not None:
            _keep(self, traffic=tuple(real("traffic", bps, 0, math.inf) for bps in self.traffic))
            if (count := len(self.traffic)) > len(self.users):
                raise InputError(
                    f"--traffic lists {count} users, of {len(self.users)}; see --users"
                )
        if self.payloads is not None:
            _keep(self, payloads=checked_payloads(self.link, self.payloads))
            for user, each in self.payloads.items():
                if isinstance(each, Udp) or each == Pattern():
                    raise InputError(
                        f"user {user} sends {each!r}; a loopback's payload needs an end"
                    )
        self.plan.check(self.users)

    @property
    def users(self) -> list[int]:
        return sorted(self.payloads or self.scenario.users or self.link.users)

    @cached_property
    def plan(self) -> PacketPlan:
        if is_random(self.link):
            return PacketPlan(self.link, self.scenario)
        return PacketPlan(self.link, replace(self.scenario, users=self.users))
