# SPDX-License-Identifier: GPL-3.0-or-later
"""`--config FILE`: flags kept in a TOML file.

The settings come in layers: each file's own keys, then its table for this command, and last the
command line. A flag in a later layer replaces all that earlier ones said on the same matter.
"""

import argparse
import os
import re
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...errors import InputError
from . import toml_file
from .parser import Parser, names_file, nearest

FLAG = "--config"
COMMANDS = ("tx", "rx", "loopback", "loss", "ber", "papr", "paper", "amplifier")
_NO_KEYS = (FLAG, "--help")
_TAKES_TABLE = "--widths"
# Flags that mean something else in other commands, so that a radio takes them only from its table.
_NOT_FOR_RADIOS = {
    ("tx", "--gain"): "a receiver's gain would make the transmitter loud",
    ("tx", "--ppm"): "each radio has its own error, and for loopback it is their spread",
    ("rx", "--ppm"): "each radio has its own error, and for loopback it is their spread",
}


@dataclass(frozen=True)
class Setting:
    """One key of a file, and the same as words of a command line."""

    file: str
    flag: str
    words: list[str]
    # Whether it stands at the top, for every command.
    shared: bool


def add_argument(parser: Parser) -> None:
    parser.add_argument(
        FLAG,
        action="append",
        metavar="FILE",
        help="take flags from this TOML file, with lines such as users = 16; those typed here win",
    )


def _flag(key: str) -> str:
    return "--" + key.strip().lstrip("-").lower().replace("_", "-")


def _path(text: str) -> str:
    """Does what a shell would have done, and turns a Windows path into this system's."""
    if re.match(r"[A-Za-z]:\\|\\\\", text):
        raise ValueError(
            f"{text} is on a Windows drive; give its path on this system, such as /mnt/c/..."
        )
    return os.path.expanduser(text.replace("\\", "/"))


def _text(value: Any, action: argparse.Action) -> str:
    """One value as it would be typed, checked."""
    if isinstance(value, bool) and "on" in (action.choices or ()):
        value = "on" if value else "off"
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        kind = {bool: "true or false", list: "a list", dict: "a table"}.get(type(value), "a date")
        raise ValueError(f"it takes a number or text in quotes, not {kind}")
    text = str(value)
    if "\ufffd" in text:
        raise ValueError(f"{text!r} is in an unknown code page; save the file as UTF-8")
    if re.search(r"[\0-\x1f]", text):
        raise ValueError(f"{text!r} holds a control character; {toml_file.BACKSLASH_ADVICE}")
    if text.strip() in ("", "--"):
        raise ValueError(f"{text!r} is no value")
    if names_file(action):
        text = _path(text)
    parsed = action.type(text) if callable(action.type) else text
    if action.choices and parsed not in action.choices:
        raise ValueError(f"{text!r} is not one of {', '.join(action.choices)}")
    return text


def _words(flag: str, value: Any, parser: Parser) -> list[str]:
    action = parser.flags[flag]
    if action.nargs in (0, "?") and isinstance(value, bool):
        return [flag] * value
    if action.nargs == 0:
        raise ValueError(f"it must be true or false, not {value!r:.40}")
    if flag == _TAKES_TABLE and isinstance(value, dict | list):
        pairs = [f"{u}:{w}" for u, w in value.items()] if isinstance(value, dict) else value
        value = ",".join(map(str, pairs)) or "0:1"
    if flag == "--cancel-cells" and isinstance(value, list):
        value = ",".join(map(str, value)) or "none"
    values = value if flag in parser.repeatable and isinstance(value, list) else [value]
    return [f"{flag}={_text(each, action)}" for each in values]


class _Reader:
    """Turns files into layers for one command. `flags_of` gives another command's flags."""

    def __init__(
        self, command: str, parser: Parser, flags_of: Callable[[str], Collection[str]]
    ) -> None:
        self._command, self._parser, self._flags_of = command, parser, flags_of

    def _unknown(self, key: str, commands: Sequence[str]) -> InputError:
        known = [f[2:] for name in commands for f in self._flags_of(name) if f not in _NO_KEYS]
        close = nearest(_flag(key)[2:], known)
        where = "" if len(commands) > 1 else f" in [{commands[0]}]"
        hint = f"; the nearest is {close!r}" if close else "; keys are the flags without dashes"
        return InputError(f"unknown key {key!r:.60}{where}{hint}")

    def _is_anothers(self, flag: str, value: Any) -> bool:
        """A study's --scheduler is the address of a cluster, and a cell's is not."""
        if flag != "--scheduler":
            return False
        is_address = bool(re.search(r":\d+$", str(value)))
        return is_address != (self._parser.flags[flag].metavar == "ADDRESS")

    def _layer(self, file: str, entries: Mapping[str, Any], shared: bool) -> list[Setting]:
        # Only a key that is not this command's makes the other commands load.
        commands = [self._command, *(COMMANDS if shared else ())]
        layer: list[Setting] = []
        for key, value in entries.items():
            flag = _flag(key)
            if flag in _NO_KEYS or not any(flag in self._flags_of(name) for name in commands):
                raise self._unknown(key, commands)
            if flag not in self._parser.flags or (shared and self._is_anothers(flag, value)):
                continue
            try:
                words = _words(flag, value, self._parser)
            except (ValueError, argparse.ArgumentTypeError) as error:
                raise InputError(f"{key}: {error}") from None
            for other in layer:
                if other.flag == flag:
                    raise InputError(f"{flag[2:]} is given twice")
                if words and other.words and other.flag in self._parser.rivals(flag):
                    raise InputError(
                        f"{other.flag[2:]} and {flag[2:]} do not go together in {self._command};"
                        " put each under its own command, as in [tx]"
                    )
            layer.append(Setting(file, flag, words, shared))
        return layer

    def layers(self, file: str, replaced: Collection[str]) -> Iterator[list[Setting]]:
        """Keys among `replaced` are passed over, since the command line has its own."""
        entries, tables = {}, {}
        for key, value in toml_file.load(Path(file)).items():
            if not isinstance(value, dict) or _flag(key) == _TAKES_TABLE:
                entries[key] = value
            elif key.lower() not in COMMANDS or key.lower() in tables:
                listed = ", ".join(f"[{name}]" for name in COMMANDS)
                raise InputError(f"unknown table [{key:.40}]; there may be one each of {listed}")
            else:
                tables[key.lower()] = value
        for keys, shared in ((entries, True), (tables.get(self._command, {}), False)):
            wanted = {key: value for key, value in keys.items() if _flag(key) not in replaced}
            yield self._layer(file, wanted, shared)


def _replaced_by(flags: Collection[str], parser: Parser) -> set[str]:
    """These flags, those that set the same, and those that cannot go with them."""
    known = parser.flags
    matters = {known[flag].dest for flag in flags}
    same = {flag for flag, action in known.items() if action.dest in matters}
    return same.union(*map(parser.rivals, flags))


def settings(
    command: str,
    parser: Parser,
    words: Sequence[str],
    flags_of: Callable[[str], Collection[str]],
) -> list[Setting]:
    """What the files named in a command line's `words`, as `spell_out` gives them, add to it."""
    typed = {word.partition("=")[0] for word in words} & parser.flags.keys()
    if FLAG not in typed or "--help" in typed or "-h" in words:
        return []
    reader, replaced = _Reader(command, parser, flags_of), _replaced_by(typed - {FLAG}, parser)
    found: list[Setting] = []
    for file in (word.partition("=")[2] for word in words if word.startswith(f"{FLAG}=")):
        try:
            for layer in reader.layers(file, replaced):
                outdated = _replaced_by([each.flag for each in layer if each.words], parser)
                outdated |= {each.flag for each in layer}
                found = [each for each in found if each.flag not in outdated] + layer
        except InputError as error:
            raise InputError(f"{file}: {error}") from None
    found = [setting for setting in found if setting.words]
    for each in found if "--radio" in {*typed, *(each.flag for each in found)} else ():
        if each.shared and (reason := _NOT_FOR_RADIOS.get((command, each.flag))):
            raise InputError(
                f"{each.file}: put {each.flag[2:]} under [{command}], or under the command that it"
                f" is for: at the top it serves them all, and {reason}"
            )
    return found
