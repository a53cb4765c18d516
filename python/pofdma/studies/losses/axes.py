# SPDX-License-Identifier: GPL-3.0-or-later
"""The values that a sweep gives each setting, and what they are called in its results."""

import dataclasses
import os
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

import numpy as np

from ...link_settings import as_typed
from ...own_waveforms import is_plain
from ..point import listed


class Choice(NamedTuple):
    """One value of a setting. The label is a number, text or None."""

    label: Any
    value: Any


_IN_ARRAYS = float, complex, np.inexact, list, tuple, dict, np.ndarray
# For each setting, by its name.
Axes = dict[str, list[Choice]]


def _is_array(value: Mapping[Any, Any]) -> bool:
    """A precoder or a channel may be a mapping, as its file is."""
    return is_plain(value) or "taps" in value


def label_of(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if value is None or isinstance(value, int | float):
        return value
    if isinstance(value, str | os.PathLike):
        return str(os.fsdecode(value))
    if isinstance(value, Mapping):
        return "own" if _is_array(value) else as_typed(value) if value else ""
    if isinstance(value, list | tuple) and not any(isinstance(v, _IN_ARRAYS) for v in value):
        return " ".join(str(label_of(each)) for each in value)
    if callable(value):
        function = getattr(value, "func", value)  # of a partial
        return getattr(value, "name", None) or getattr(function, "__name__", type(value).__name__)
    if isinstance(value, Iterable) or type(value).__str__ is object.__str__:
        return "own"
    return str(value)


def numbered(choices: list[Choice]) -> list[Choice]:
    """Tells apart what has one label, such as two arrays or two lambdas."""
    plain = type(None), int, float, str, np.generic
    alike = Counter(label for label, value in choices if not isinstance(value, plain))
    seen: Counter[Any] = Counter()
    found = []
    for label, value in choices:
        seen[label] += 1
        found.append(Choice(f"{label} {seen[label]}" if alike[label] > 1 else label, value))
    return found


def _is_one(given: Any, field: dataclasses.Field[Any] | None, usual: Any) -> bool:
    """Whether this is a single value, though it may hold several numbers."""
    if isinstance(given, Mapping | str) or not isinstance(given, Iterable):
        return True
    if isinstance(given, np.ndarray) and given.dtype.kind in "iufc":
        is_number = re.match(r"(typing.\w+\[)?(int|float)\b", str(field and field.type))
        takes_number = isinstance(usual, int | float) or bool(is_number)
        return not (takes_number and given.ndim == 1)
    if isinstance(given, list | tuple):
        if isinstance(usual, tuple | list) or re.match(
            r"[\w.]*Sequence\b", str(field and field.type)
        ):
            return True
        return any(isinstance(each, complex | np.complexfloating) for each in given)
    return False


def axis(
    name: str, given: Any, field: dataclasses.Field[Any] | None = None, usual: Any = None
) -> list[Choice]:
    """From one value, several, or {label: value}. `field` and `usual` show what one looks like."""
    has_names = isinstance(given, Mapping) and given and all(isinstance(k, str) for k in given)
    if has_names and not _is_array(given):
        return [Choice(*each) for each in given.items()]
    values = [given] if _is_one(given, field, usual) else listed(name, given)
    return numbered([Choice(label_of(value), value) for value in values])
