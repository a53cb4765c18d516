# SPDX-License-Identifier: GPL-3.0-or-later
"""Another command's flags, each turned into one that takes several values."""

import argparse
import functools
import itertools
import os
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any

from ...checks import spelled
from ...studies.losses.axes import Axes, Choice
from ..parsing import units
from . import sweeps

LEFT_OUT = "none"
HELP = (
    "Each flag of the link, the packets and the simulator takes one value or several, and every"
    f" combination is measured. START:STOP:STEP is a range that includes STOP, and {LEFT_OUT}"
    " leaves the flag out. A flag that may be repeated, such as --tone, still adds one more each"
    f" time; it is swept with commas, as in --tone {LEFT_OUT},100k:-10,100k:0."
)


@dataclass(frozen=True)
class _Flag:
    """As the other command has it."""

    action: argparse.Action
    gathers: bool

    def _one(self, text: str) -> Choice:
        action = self.action
        if text.lower() == LEFT_OUT and LEFT_OUT not in (action.choices or ()):
            return Choice(None, None)
        if action.choices:
            if (name := spelled(text, action.choices)) is None:
                raise argparse.ArgumentTypeError(
                    f"{text!r} is not one of {', '.join(action.choices)}"
                )
            return Choice(name, name)
        value = action.type(text) if callable(action.type) else text
        return Choice(value if isinstance(value, int | float | str) else text, value)

    def choices(self, text: str) -> list[Choice]:
        """Commas part them, unless they belong to the flag's own form or to a file's name."""
        is_file = any(map(os.path.exists, (text, text.rpartition(":")[0])))
        whole = "," in str(self.action.metavar) or is_file
        parts = [text] if whole else [part.strip() for part in text.split(",")]
        kind: Any = self.action.type
        found = []
        for part in parts:
            is_range = isinstance(kind, units.Number) and ":" in part
            for each in map(str, sweeps.number_list(kind.unit, part)) if is_range else [part]:
                try:
                    found.append(self._one(each))
                except ValueError as error:  # argparse would hide its text
                    raise argparse.ArgumentTypeError(str(error)) from None
        return found


class _Collect(argparse.Action):
    """Keeps the flags in the order in which they were typed, with the choices of each word."""

    def __call__(self, parser: Any, args: Any, words: Any, flag: Any = None) -> None:
        args.swept = dict(args.swept)
        args.swept[self.dest] = args.swept.get(self.dest, []) + words


class _Group:
    def __init__(self, add: Callable[..., None]) -> None:
        self.add_argument = add

    def add_mutually_exclusive_group(self) -> "_Group":
        return self


class SweptFlags:
    """Stands in for the other command's parser. Its flags that are `left_out` keep their defaults.

    `groups` replace its own, by title. `name_of` gives the setting that a flag stands for.
    """

    def __init__(
        self,
        parser: argparse.ArgumentParser,
        left_out: Collection[str],
        groups: Mapping[str, Any],
        name_of: Callable[[str], str],
    ) -> None:
        self._parser, self._left_out, self._groups = parser, left_out, groups
        self._name_of = name_of
        self._original = argparse.ArgumentParser(add_help=False)
        self._flags: dict[str, _Flag] = {}
        self._switches: list[str] = []
        parser.set_defaults(swept={})

    def add_argument_group(self, title: str, description: str | None = None) -> _Group:
        group = self._groups.get(title) or self._parser.add_argument_group(title, description)
        return _Group(functools.partial(self._add, group))

    def _add(self, group: Any, *names: str, **details: Any) -> None:
        action = self._original.add_argument(*names, **details)
        if names[0] in self._left_out:
            return
        if action.nargs == 0:
            self._switches.append(group.add_argument(*names, **details).dest)
            return
        flag = _Flag(action, details.get("action") in ("append", "extend"))
        self._flags[action.dest] = flag
        shown = "{" + ",".join(action.choices) + "}" if action.choices else action.metavar
        group.add_argument(
            *names,
            dest=action.dest,
            nargs="+",
            type=flag.choices,
            action=_Collect,
            metavar=shown,
            help=(action.help or "").replace("%(default)s", str(action.default)),
        )

    def _axis_names(self, dest: str, words: list[list[Choice]]) -> list[str]:
        """A flag that gathers has an axis for each time that it was given."""
        name, count = self._name_of(dest), len(words) if self._flags[dest].gathers else 1
        return [name] if count == 1 else [f"{name}_{index + 1}" for index in range(count)]

    def axes(self, args: argparse.Namespace) -> Axes:
        axes: Axes = {}
        for dest, words in args.swept.items():
            lists = words if self._flags[dest].gathers else [[*itertools.chain(*words)]]
            axes |= dict(zip(self._axis_names(dest, words), lists, strict=True))
        return axes

    def namespace(self, args: argparse.Namespace, values: Mapping[str, Any]) -> argparse.Namespace:
        """As the other command would have it, for one value of each axis."""
        one = self._original.parse_args([])
        one.stored = {
            d: (f, getattr(one, d)) for d, (f, _) in args.stored.items() if d in args.swept
        }
        for dest in self._switches:
            setattr(one, dest, getattr(args, dest))
        for dest, words in args.swept.items():
            names = self._axis_names(dest, words)
            if given := [values[name] for name in names if values.get(name) is not None]:
                setattr(one, dest, given if self._flags[dest].gathers else given[0])
        return one
