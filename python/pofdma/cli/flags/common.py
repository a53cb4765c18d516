# SPDX-License-Identifier: GPL-3.0-or-later
"""Flags that several subcommands share."""

import argparse
import contextlib
import functools
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from pathlib import Path
from typing import Any

from ... import defaults
from ... import pofdma_python as native
from ...errors import InputError
from ...link_settings import DEFAULTS, FROM_TEXT, flag, link_from
from ...transfer.payloads import PIPE, Udp
from ..parsing import units
from ..parsing.units import integer, real

# Names that errors use only for the argument.
_NO_WORDS = ("fec", "reliable", "adapt")
CODING_NAMES: tuple[str, ...] = ("modulation", "peak_limit", "code_rate", "headroom_db", *_NO_WORDS)
CODING_NAMES += ("load", "interval_s")
_UNITS = {name: getattr(units, name) for name in ("DB", "HZ", "PPM", "SHARE")} | {
    "S": units.SECONDS
}


@dataclass(frozen=True)
class Section:
    """A group of a command's --help, which passes the flags named in `firsts` on to `first`."""

    group: Any
    first: Any
    firsts: list[str]

    def add_argument(self, name: str, **details: Any) -> None:
        (self.first if name in self.firsts else self.group).add_argument(name, **details)

    def number(self, name: str, low: float, high: float, unit: str, text: str, **more: Any) -> None:
        """A flag for a real number. `unit` is as --help shows it."""
        self.add_argument(name, type=real(low, high, _UNITS[unit]), metavar=unit, help=text, **more)


class Sections:
    """The groups of a command's --help. The flags named in `first` leave theirs, and come first."""

    def __init__(self, parser: argparse.ArgumentParser, first: str = "") -> None:
        self.first = parser.add_argument_group("to start with")
        self._parser, self._firsts = parser, first.split()

    def add(self, title: str, description: str | None = None) -> Section:
        group = self._parser.add_argument_group(title, description)
        return Section(group, self.first, self._firsts)


def output_path(text: str) -> Path:
    """An argparse type for a file or folder to write, which "-" cannot stand for."""
    path = Path(text)
    if path.name == "-" or any(each.name == "-" and not each.exists() for each in path.parents):
        raise argparse.ArgumentTypeError(
            f"it needs a name, and not {text!r}; only `tx --out -` and `rx --out -` write to"
            " standard output"
        )
    return path


def sample_format(text: str) -> str:
    """An argparse type that turns other names, such as sc16 and cf32_le, into those of FORMATS."""
    from ...recording.formats import SampleFormat

    with contextlib.suppress(InputError):
        return SampleFormat.parse(text).name.removesuffix("_le")
    return text


def output_or_pipe(text: str) -> Path:
    return PIPE if text == "-" else output_path(text)


def udp_address(text: str) -> Udp:
    """An argparse type for [HOST:]PORT. The host is this machine's loopback unless given."""
    host, _, port = text.rpartition(":")
    return Udp(integer(0, 65535)(port), host.strip("[]") or Udp.host)


def _listing(key: str, text: str) -> Any:
    """With its key, an argparse type for a setting of the link that holds several numbers."""
    try:
        return FROM_TEXT[key]("it", text)
    except ValueError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


@contextlib.contextmanager
def errors_naming_flags(names: Iterable[str]) -> Iterator[None]:
    """Rewords the library's complaint about these arguments, as in "--users is 7"."""
    try:
        yield
    except InputError:
        raise
    except ValueError as error:
        # A name that is also a plain word counts only as the subject.
        patterns = (
            rf"(?<!\S){n}\b" if n in _NO_WORDS or "_" in n else rf"^{n}(?= is | names )"
            for n in names
        )
        raise InputError(re.sub("|".join(patterns), lambda m: flag(m[0]), str(error))) from None


def add_seed(group: Any) -> None:
    group.add_argument(
        "--seed",
        type=integer(0, 2**63 - 1),
        default=defaults.SEED,
        metavar="N",
        help="seed of all that is random (default: %(default)s)",
    )


def add_force(group: Any) -> None:
    group.add_argument("--force", action="store_true", help="overwrite existing output")


def add_freq(group: Any) -> None:
    group.add_argument(
        "--freq", type=real(1, 1e12, units.HZ), metavar="HZ", help="carrier frequency"
    )


def add_separation(group: Any) -> None:
    group.add_argument(
        "--separation",
        choices=("joint", "fft"),
        default=defaults.SEPARATION,
        help="joint removes the interference that the users' own frequency offsets cause;"
        " fft is the paper's receiver (default: %(default)s)",
    )


def add_link(sections: Sections) -> None:
    """Flags that were not given are None, so that a recording's settings can stand in."""
    group = sections.add("link (the same at both ends)")

    def add(key: str, meaning: str, **details: Any) -> None:
        group.add_argument(flag(key), help=f"{meaning} (default: {DEFAULTS[key]})", **details)

    limits = native.link
    add("scheme", "waveform", choices=native.SCHEMES)
    add(
        "fft_len",
        "subcarriers",
        type=integer(limits.min_fft_len, limits.max_fft_len, units.SUBCARRIERS),
        metavar="N",
    )
    add(
        "n_users",
        "users that share the band; must divide --fft-len",
        type=integer(1, limits.max_users, units.count("user")),
        metavar="K",
    )
    add(
        "cp_len",
        "cyclic prefix, in samples",
        type=integer(limits.min_cp_len, limits.max_fft_len, units.SAMPLES),
        metavar="C",
    )
    add(
        "oversample",
        "1 turns pulse shaping off",
        type=integer(1, limits.max_oversample, units.FACTOR),
        metavar="FACTOR",
    )
    add("rolloff", "excess bandwidth of the pulse", type=real(0, 1, units.SHARE), metavar="BETA")
    add("pulse", "gmsk has a constant envelope, and carries pi2bpsk", choices=native.PULSES)
    add("slot", "short for less delay, long for more data in steady channels", choices=native.SLOTS)
    group.add_argument(
        "--widths",
        type=functools.partial(_listing, "widths"),
        metavar="U:W,...",
        help="give user U the combs of W users, and W times the data rate; W is a power of two"
        " (default: 1 each)",
    )
    add(
        "layers",
        "users on each comb, so that there are K L; user U is on comb U mod K",
        type=integer(1, limits.max_layers, units.count("layer")),
        metavar="L",
    )
    add(
        "cell_id",
        "a receiver delivers only its own cell's packets",
        type=integer(0, limits.max_cell_id),
        metavar="ID",
    )
    group.add_argument(
        "--cancel-cells",
        type=functools.partial(_listing, "cancel_cells"),
        metavar="ID,...",
        help="neighbouring cells in step, which the receiver decodes and cancels (default: none)",
    )
    add(
        "access",
        "with random, a user is a device that sends each message as one burst, unasked",
        choices=native.ACCESSES,
    )
    add(
        "repeats",
        "with random access, the slots in which each burst is sent, for reach",
        type=integer(1, limits.max_repeats, units.count("slot")),
        metavar="R",
    )
    group.add_argument(
        "--precoder",
        metavar="FILE",
        help="a unitary M x M matrix in place of the scheme's; .npy, .npz, .mat or text",
    )
    group.add_argument(
        "--points",
        metavar="FILE",
        help="in place of --modulation: 2 to 256 points, in the order of their labels",
    )
    group.add_argument(
        "--rate",
        type=real(1, 1e12, units.RATE),
        metavar="HZ",
        help=f"sample rate of the link (default: {defaults.RATE / 1e6:g}M)",
    )


def given(args: argparse.Namespace, *same: str, **renamed: str) -> dict[str, Any]:
    """The settings whose flags have a value. `renamed` maps a setting to its flag's own name."""
    names = dict(zip(same, same, strict=True)) | renamed
    return {key: value for key, name in names.items() if (value := getattr(args, name)) is not None}


def link_settings(args: argparse.Namespace) -> dict[str, Any]:
    return given(args, **{key: key.removeprefix("n_") for key in DEFAULTS})


def make_link(args: argparse.Namespace) -> Any:
    with errors_naming_flags(DEFAULTS):
        return link_from(link_settings(args))


def first_users(link: Any, count: int, what: str) -> list[int]:
    """Who sends `count` payloads, when no user is named."""
    if count > len(link.users):
        flags = "--users and --widths" if link.widths else "--users"
        flags += " and --layers" * (link.layers > 1)
        have = f"{len(link.users)} user{'s' * (len(link.users) > 1)}"
        raise InputError(f"there are {count} {what} for {have}; see {flags}")
    return link.users[:count]


def rate(args: argparse.Namespace) -> float:
    return args.rate or defaults.RATE


def add_sender(sections: Sections) -> None:
    group = sections.add("packets")
    group.add_argument(
        "--modulation",
        choices=native.MODULATIONS,
        help=f"(default: {defaults.MODULATION}, or pi2bpsk with --pulse gmsk)",
    )
    group.add_argument(
        "--fec",
        choices=native.FECS,
        help="the error-correcting code: ldpc is 5G's, and conv a weaker, convolutional one"
        " (default: ldpc, unless --code-rate is 1)",
    )
    group.add_argument(
        "--code-rate",
        choices=sorted({*native.CODE_RATES, *native.LDPC_RATES}, key=Fraction),
        default=defaults.CODE_RATE,
        help=f"conv has {', '.join(native.CODE_RATES)}, where 1 is uncoded; ldpc has all but 1"
        " (default: %(default)s)",
    )
    group.add_argument(
        "--packet-bytes",
        type=integer(1, native.link.max_packet_bytes, units.BYTES),
        metavar="N",
        help=f"payload of a packet (default: {defaults.PACKET_BYTES}, rounded up to whole slots;"
        f" {defaults.ADAPTED_PACKET_BYTES} with --adapt)",
    )
    group.number(
        "--peak-limit",
        0.5,
        20,
        "DB",
        "keep each user's peaks within this of its mean power, at some distortion;"
        " 2 suits qpsk, and 4 16qam (default: none)",
    )


def coding(args: argparse.Namespace, link: Any) -> dict[str, Any]:
    """The settings of a sender or a scenario that say how packets are sent."""
    names = "modulation", "code_rate", "fec", "packet_bytes", "peak_limit", "reliable", "adapt"
    if args.modulation and link.wf.points is not None:
        raise InputError("--modulation does not go with --points, which take its place")
    return {"modulation": defaults.modulation(link)} | given(args, *names, headroom_db="headroom")
