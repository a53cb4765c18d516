# SPDX-License-Identifier: GPL-3.0-or-later
"""What `tx --base` and `rx --control` add: independent radios that a base station aligns."""

import argparse
import contextlib
import sys
import time
from pathlib import Path
from typing import Any

from gnuradio import gr

from ..control.address import DEFAULT_ADDRESS
from ..errors import InputError, RunError
from ..pofdma_python import dsp, ranging_transmitter
from ..transfer.endpoints import Samples
from . import options

_JOIN_TIMEOUT_S = 30.0


def _add_group(parser: argparse.ArgumentParser, flag: str, meaning: str) -> Any:
    group = parser.add_argument_group("independent radios")
    group.add_argument(
        flag,
        nargs="?",
        const=DEFAULT_ADDRESS,
        metavar="HOST:PORT",
        help=f"{meaning} (without a value: %(const)s)",
    )
    group.add_argument(
        "--key", type=Path, metavar="FILE", help="from `pofdma keygen`; needed beyond loopback"
    )
    return group


def add_base_arguments(parser: argparse.ArgumentParser) -> None:
    _add_group(parser, "--control", "be a base station: align the users that join here")


def add_user_arguments(parser: argparse.ArgumentParser) -> None:
    group = _add_group(parser, "--base", "join the base station that listens there")
    group.add_argument(
        "--join-timeout",
        type=options.real(0.1, 1e9),
        metavar="S",
        help=f"give up after this long without being aligned (default: {_JOIN_TIMEOUT_S:g})",
    )


def wanted(args: argparse.Namespace, flag: str) -> bool:
    """Whether --base or --control was given. Also checks the flags that go with it."""
    if getattr(args, flag) is None:
        for name in ("key", "join_timeout"):
            if getattr(args, name, None) is not None:
                raise InputError(f"--{name.replace('_', '-')} needs --{flag}")
        return False
    if not args.radio or not args.freq:
        raise InputError(f"--{flag} needs --radio and --freq; `loopback --free-running` simulates")
    return True


def figures(transmitter: Any) -> dict[str, Any]:
    """What the table of `tx` adds for a transmitter that ranges."""
    if not isinstance(transmitter, ranging_transmitter):
        return {}
    status = transmitter.status()
    return {key: status[key] for key in ("state", "joins", "ppm", "gain_db")}


def _say(text: str) -> None:
    with contextlib.suppress(OSError):
        print(text, file=sys.stderr)


class BaseStation:
    """An Observer of a receiver whose grid is fixed. It answers only while samples arrive."""

    def __init__(self, args: argparse.Namespace, link: Any, cleanup: contextlib.ExitStack) -> None:
        from ..control.sockets import Server

        self._controller = dsp.ranging_controller(dsp.cell(link, options.rate(args), args.freq))
        self._server = cleanup.enter_context(contextlib.closing(Server(args.control, args.key)))
        _say(f"base station: listening on {self._server.address}")

    def observe(self, samples: Samples, slots: list[dict[str, Any]]) -> None:
        self._controller.push(samples)
        for slot in slots:
            self._controller.observe(slot)
        for request in self._server.receive():
            self._controller.receive(request)
        for correction in self._controller.take():
            self._server.send(correction)

    def user_states(self) -> dict[int, str]:
        return {member["user"]: member["state"] for member in self._controller.members()}

    def _warnings(self) -> list[str]:
        clashes = [
            f"user {member['user']}: refused a second transmitter that claimed this number"
            for member in self._controller.members()
            if member["clashes"]
        ]
        return clashes + [trouble for trouble in [self._server.trouble()] if trouble]

    def finish(self) -> dict[str, Any]:
        return {
            "control": {
                "address": str(self._server.address),
                "refused": self._server.refused,
                "members": self._controller.members(),
            },
            "warnings": self._warnings(),
        }


class Uplink:
    """The ranging transmitters of one `tx`, and their connection to the base station."""

    def __init__(self, args: argparse.Namespace, link: Any, cleanup: contextlib.ExitStack) -> None:
        from ..control.blocks import control_client

        if args.idle == "silence":
            raise InputError("--idle silence does not go with --base, which tracks the idle slots")
        self._args = args
        self._cell = dsp.cell(link, options.rate(args), args.freq)
        self._client = cleanup.enter_context(
            contextlib.closing(control_client(args.base, args.key))
        )
        self._blocks: dict[int, Any] = {}
        self._aligned_at: dict[int, float] = {}
        self._shown: dict[int, str] = {}

    def transmitter(self, graph: gr.top_block, user: int, gain: float, queue_limit: int) -> Any:
        cell, args = self._cell, self._args
        block = self._blocks[user] = ranging_transmitter(
            *(cell.link, user, cell.sample_rate, cell.frequency),
            *(args.modulation, args.code_rate, gain, queue_limit),
        )
        graph.msg_connect(block, "control", self._client, "control")
        graph.msg_connect(self._client, "control", block, "control")
        return block

    def _why_not_aligned(self, status: dict[str, Any]) -> str:
        if not status["answers"]:
            return (
                f"no answer from {self._client.address()}; is `pofdma rx --control` running there?"
            )
        if status["joins"]:
            return "it has lost the base station"
        return (
            "the base station answers and does not hear it; check the gains and the cabling,"
            f" and that the oscillators are within {self._cell.reach_ppm:.0f} ppm of each other"
        )

    def check(self, interrupted: bool) -> None:
        """Raises RunError if a user was refused or cannot join."""
        now, limit = time.monotonic(), self._args.join_timeout or _JOIN_TIMEOUT_S
        for user, block in self._blocks.items():
            status = block.status()
            state = status["state"]
            if status["error"]:
                raise RunError(status["error"])
            if self._client.rejected() and not status["answers"]:
                raise RunError(self._client.trouble())
            # On a terminal the table shows it.
            if state != self._shown.get(user) and not sys.stderr.isatty():
                _say(f"user {user}: {state}")
            self._shown[user] = state
            if state in ("aligned", "left"):
                self._aligned_at[user] = now
            elif interrupted:
                block.leave()
            elif now - self._aligned_at.setdefault(user, now) > limit:
                reason = self._why_not_aligned(status)
                raise RunError(f"user {user} was not aligned for {limit:g} s: {reason}")
