# SPDX-License-Identifier: GPL-3.0-or-later
"""argparse, with one-line errors, names in any spelling, and lasting abbreviations."""

import argparse
import difflib
import functools
import os
import re
import sys
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

from .abbreviations import spelled_out


def _usual_name(choices: Collection[str], text: str) -> str:
    """`text` is left as it is if it spells none of the choices, for argparse to refuse."""
    if text.lower() in choices:
        return text.lower()
    try:
        from ...checks import choice  # the doctor must start without NumPy

        return choice("", text, choices)
    except (ValueError, ImportError):
        return text


def nearest(word: str, known: Collection[str]) -> str | None:
    """The closest in spelling, or else a part of it, as "rate" is of "sample-rate"."""
    close = difflib.get_close_matches(word, known, n=1, cutoff=0.7)
    close += [part for part in word.split("-")[::-1] if part in known]
    close += difflib.get_close_matches(word, known, n=1, cutoff=0.5)
    return close[0] if close else None


def names_file(action: argparse.Action) -> bool:
    return bool(re.search(r"FILE|DIR|\.[a-z]", str(action.metavar)))


class Store(argparse.Action):
    """The latest value wins, except where that would drop an input or an output."""

    def __call__(self, parser: Any, args: Any, value: Any, flag: Any = None) -> None:
        earlier = getattr(args, self.dest)
        carries_data = names_file(self) or self.dest == "udp"
        if carries_data and earlier not in (self.default, value):
            parser.error(f"{flag} is given twice, as {earlier} and {value}; a run takes one")
        setattr(args, self.dest, value)


class Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.register("action", None, Store)
        # By itself, argparse takes -1e6, -3dB and -4:8:2 for flags.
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

    @property
    def flags(self) -> dict[str, argparse.Action]:
        return {f: action for f, action in self._option_string_actions.items() if f[1] == "-"}

    def loosen_names(self) -> None:
        """Lets every flag with choices take any spelling of them."""
        for action in self.flags.values():
            if action.choices and action.type is None:
                action.type = functools.partial(_usual_name, [*action.choices])

    def rivals(self, flag: str) -> set[str]:
        """The flags that cannot be given together with this one."""
        action = self.flags[flag]
        groups = (group._group_actions for group in self._mutually_exclusive_groups)
        others = (other for group in groups if action in group for other in group)
        return {name for other in others if other is not action for name in other.option_strings}

    def spell_out(self, command: str, words: Sequence[str]) -> list[str]:
        """The same words, with each abbreviated flag in full."""
        result, flags = [], self.flags
        for word in words:
            typed, equals, value = word.partition("=")
            try:
                is_flag = typed.startswith("--") and len(typed) > 2
                flag = spelled_out(command, typed, flags) if is_flag else typed
            except ValueError as error:
                self.error(str(error))
            result.append(flag + equals + value)
        return result
