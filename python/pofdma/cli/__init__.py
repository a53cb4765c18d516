# SPDX-License-Identifier: GPL-3.0-or-later
"""The pofdma command.

Each subcommand is a module here with `add_arguments(parser)` and `run(args) -> Outcome`.
Only the one asked for is imported, so a missing library cannot break the others.
"""

import argparse
import functools
import importlib
import os
import signal
import sys
from collections.abc import Sequence
from typing import Any

from ..errors import INTERRUPTED, RunError
from ..pofdma_python import __version__
from .outcome import prepare_streams, reserved_stdout
from .parsing import config
from .parsing.parser import Parser

COMMANDS = {
    "loopback": "send from all users through channel models to one receiver",
    "tx": "transmit files, datagrams or a test pattern",
    "rx": "receive and decode every user",
    "air": "be the air between programs that use --radio sim",
    "radio-test": "take a cabled radio from the box to working settings",
    "keygen": "make the key for a base station and its users",
    "doctor": "check the installation, and say how to mend it",
    "paper": "reproduce the paper, and measure what it leaves open",
    "amplifier": "compare the schemes behind saturated amplifiers",
    "sensors": "count the devices that each scheme serves in random access",
    "papr": "measure the peak-to-average power ratio of waveforms or of a recording",
    "ber": "simulate bit error rates over fading channels",
    "loss": "sweep packet loss and goodput through the whole link",
}
_SPELLINGS = (
    "Numbers may have an SI prefix and their unit, as in 2.5M, 915MHz, 20dB or 100ms."
    " Names may be in any case."
)


@functools.cache
def _parser_of(name: str) -> Parser:
    module = importlib.import_module("." + name.replace("-", "_"), __name__)
    parser = Parser(prog=f"pofdma {name}", description=module.__doc__)
    module.add_arguments(parser)
    last: Any = parser.add_argument_group("for scripts")
    if name in config.COMMANDS:
        config.add_argument(last)
        parser.epilog = _SPELLINGS
    last.add_argument("--json", action="store_true", help="print one JSON object and nothing else")
    parser.loosen_names()
    parser.set_defaults(run=module.run, command=name)
    return parser


def _parse_flags(name: str, words: Sequence[str]) -> argparse.Namespace:
    parser = _parser_of(name)
    words = parser.spell_out(words)
    stored = config.settings(name, parser, words, lambda other: _parser_of(other).flags)
    args = parser.parse_args([*(word for setting in stored for word in setting.words), *words])
    # For each value that a file gave: that file, and the value without it.
    actions = ((setting.file, parser.flags[setting.flag]) for setting in stored)
    args.stored = {action.dest: (file, action.default) for file, action in actions}
    return args


def _parse(argv: Sequence[str]) -> argparse.Namespace:
    if argv and argv[0] in COMMANDS:
        return _parse_flags(argv[0], argv[1:])
    parser = Parser(prog="pofdma", description="Multi-user uplink experiments with Periodic OFDMA.")
    parser.add_argument("--version", action="version", version=f"pofdma {__version__}")
    subparsers = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparsers.add_parser(name, help=summary)
    if not argv:
        parser.exit(2, parser.format_help())
    parser.parse_args(argv)
    parser.error("the command must come first")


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
        with reserved_stdout() as args.stdout:
            outcome = args.run(args)
            # A run that fills standard output with data has pointed this at standard error.
            outcome.write(args.stdout, as_json=args.json)
        return int(outcome.status)
    except KeyboardInterrupt:
        print(f"{name}: interrupted", file=sys.stderr)
        return INTERRUPTED
    except BrokenPipeError:
        return 1
    except (ValueError, OSError, RunError, MemoryError) as error:
        print(f"{name}: {_describe(error)}", file=sys.stderr)
        return 2 if isinstance(error, ValueError | OSError) else 1
