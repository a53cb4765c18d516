# SPDX-License-Identifier: GPL-3.0-or-later
"""The pofdma command.

Each subcommand is a module here with `add_arguments(parser)` and `run(args) -> Outcome`.
Only the one asked for is imported, so a missing library cannot break the others.
"""

import argparse
import importlib
import os
import re
import signal
import sys
from collections.abc import Sequence
from typing import Any, NoReturn

from ..errors import RunError
from ..pofdma_python import __version__
from .outcome import INTERRUPTED, prepare_streams, reserved_stdout

COMMANDS = {
    "loopback": "send from all users through channel models to one receiver",
    "tx": "transmit files, datagrams or a test pattern",
    "rx": "receive and decode every user",
    "keygen": "make the key for a base station and its users",
    "doctor": "check the installation, and say how to mend it",
    "paper": "reproduce the paper, and measure what it leaves open",
    "papr": "measure the peak-to-average power ratio of waveforms or of a recording",
    "ber": "simulate bit error rates over fading channels",
}


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        # By itself, argparse takes -1e6 and -4:8:2 for flags.
        self._negative_number_matcher = re.compile(r"-\.?\d")

    def _print_message(self, message: str, file: Any = None) -> None:
        if file is not sys.__stdout__:
            return super()._print_message(message, file)
        # In a stream of its own, a closed pipe is noticed here and not when Python exits.
        with open(os.dup(1), "w", errors="backslashreplace") as stream:
            stream.write(message)

    def error(self, message: str) -> NoReturn:
        """One line, since a usage of twenty would hide it."""
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _Parser(
        prog="pofdma", description="Multi-user uplink experiments with Periodic OFDMA."
    )
    parser.add_argument("--version", action="version", version=f"pofdma {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = subparsers.add_parser(name, help=summary)
        if argv and argv[0] == name:
            module = importlib.import_module(f".{name}", __name__)
            subparser.description = module.__doc__
            module.add_arguments(subparser)
            subparser.add_argument(
                "--json", action="store_true", help="print one JSON object and nothing else"
            )
            subparser.set_defaults(run=module.run)
    if not argv:
        parser.exit(2, parser.format_help())
    args, unknown = parser.parse_known_args(argv)
    if unknown:
        subparsers.choices[args.command].error(f"unrecognized arguments: {' '.join(unknown)}")
    return args


def _describe(error: Exception) -> str:
    if isinstance(error, OSError) and error.filename is not None:
        return f"{os.fsdecode(error.filename)}: {error.strerror}"
    return str(error) or type(error).__name__


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one subcommand. Returns 0 when done, 1 for a failed run, 2 for bad usage or input."""
    argv = sys.argv[1:] if argv is None else argv
    name = f"pofdma {argv[0]}" if argv and argv[0] in COMMANDS else "pofdma"
    prepare_streams()
    try:
        args = _parse(argv)
        if signal.getsignal(signal.SIGINT) == signal.SIG_DFL:
            signal.signal(signal.SIGINT, signal.default_int_handler)
        with reserved_stdout() as stdout:
            outcome = args.run(args)
            outcome.write(stdout, as_json=args.json)
        return int(outcome.status)
    except KeyboardInterrupt:
        print(f"{name}: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        return 1
    except (ValueError, OSError, RunError, MemoryError) as error:
        print(f"{name}: {_describe(error)}", file=sys.stderr)
        return 2 if isinstance(error, ValueError | OSError) else 1
