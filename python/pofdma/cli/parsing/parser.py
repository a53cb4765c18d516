# SPDX-License-Identifier: GPL-3.0-or-later
"""argparse, with one-line errors, names in any spelling, and values such as -3dB."""

import argparse
import difflib
import functools
import os
import re
import sys
from collections.abc import Collection, Sequence
from typing import Any, NoReturn

# Whole flags of tx and rx, which elsewhere must not pass for the start of one with another meaning.
_NO_ABBREVIATIONS = {
    "--radio": "opens a radio in tx and rx; here --radio-model simulates one",
    "--user": "picks a user in tx and rx; here --users gives their number",
}
_VALUE = re.compile(r"(?!-.)|-\.?\d")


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
        super().__init__(add_help=False, **settings)
        self.flags: dict[str, argparse.Action] = {}
        # The flags that gather a value each time they are given.
        self.repeatable: set[str] = set()
        self._exclusive: list[set[str]] = []
        self.register("action", None, Store)
        self._watch(self, set())
        self.add_argument("-h", "--help", action="help", help="show this help message and exit")

    def _watch(self, group: Any, members: set[str]) -> Any:
        """argparse does not tell which flags it has, so they are noted as they are added."""
        add_flag, add_group = group.add_argument, group.add_argument_group
        add_exclusive = group.add_mutually_exclusive_group

        def add_argument(*names: str, **details: Any) -> argparse.Action:
            action = add_flag(*names, **details)
            flags = [name for name in names if name.startswith("--")]
            self.flags |= dict.fromkeys(flags, action)
            members.update(flags)
            if action.nargs == "+" or details.get("action") == "append":
                self.repeatable.update(flags)
            return action

        def add_mutually_exclusive_group(**details: Any) -> Any:
            self._exclusive.append(set())
            return self._watch(add_exclusive(**details), self._exclusive[-1])

        group.add_argument = add_argument
        group.add_argument_group = lambda *a, **k: self._watch(add_group(*a, **k), set())
        group.add_mutually_exclusive_group = add_mutually_exclusive_group
        return group

    def exit(self, status: int = 0, message: str | None = None) -> NoReturn:
        """A closed pipe is noticed here, and not when Python ends and prints a traceback."""
        try:
            sys.stdout.flush()
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
            raise
        super().exit(status, message)

    def error(self, message: str) -> NoReturn:
        """One line, since a usage of twenty would hide it."""
        self.exit(2, f"{self.prog}: {message}; see {self.prog} --help\n")

    def loosen_names(self) -> None:
        """Lets every flag with choices take any spelling of them."""
        for action in self.flags.values():
            if action.choices and action.type is None:
                action.type = functools.partial(_usual_name, [*action.choices])

    def rivals(self, flag: str) -> set[str]:
        """The flags that cannot be given together with this one."""
        together = {other for group in self._exclusive if flag in group for other in group}
        return {other for other in together if self.flags[other] is not self.flags[flag]}

    def _in_full(self, typed: str) -> str:
        """Where several flags fit, or none, it is left for argparse to refuse."""
        fitting = [flag for flag in self.flags if flag.startswith(typed)]
        if typed in self.flags or len(fitting) != 1:
            return typed
        if typed in _NO_ABBREVIATIONS:
            self.error(f"{typed} {_NO_ABBREVIATIONS[typed]}")
        return fitting[0]

    def spell_out(self, words: Sequence[str]) -> list[str]:
        """The same words, with each flag in full and each value as --flag=value.

        Standing alone, -1e6, -3dB and -4:8:2 would be taken for flags.
        """
        result: list[str] = []
        taker = None
        for word in words:
            if taker and _VALUE.match(word):
                if result[-1] == taker:
                    result.pop()
                result.append(f"{taker}={word}")
                taker = taker if self.flags[taker].nargs == "+" else None
                continue
            typed, equals, value = word.partition("=")
            flag = self._in_full(typed) if typed.startswith("--") else typed
            result.append(flag + equals + value)
            takes_value = flag in self.flags and self.flags[flag].nargs != 0
            taker = flag if takes_value and not equals else None
        return result
