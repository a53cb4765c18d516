# SPDX-License-Identifier: GPL-3.0-or-later
"""A link as plain values, the form in which flags, recordings and reports hold it."""

import re
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from typing import Any

from . import defaults
from .checks import choice, spelled, whole
from .errors import InputError
from .own_waveforms import is_plain, plain
from .pofdma_python import FECS, MODULATIONS, dsp, waveform
from .pofdma_python import link as Link

# The settings that are arrays, or None.
OWN_KEYS = ("precoder", "points")
_SIZE_KEYS = ("scheme", "fft_len", "n_users", "cp_len")
_WAVEFORM_KEYS = (*_SIZE_KEYS, *OWN_KEYS)
# Those that say who may share a comb.
SHARING_KEYS = ("layers", "cell_id", "cancel_cells")
ACCESS_KEYS = ("access", "repeats")
_KEYS: tuple[str, ...] = (*_SIZE_KEYS, "oversample", "rolloff", "slot", "widths", "pulse")
_KEYS += (*SHARING_KEYS, *ACCESS_KEYS, *OWN_KEYS)
# Of the 2^24 devices, a set may name this many.
MAX_NAMED_USERS = Link.max_users * Link.max_layers


def flag(name: str) -> str:
    """The command line's flag for a setting or an argument."""
    irregular = {"files": "--in", "snr_db": "--snr", "headroom_db": "--headroom"}
    irregular["interval_s"] = "--every"
    return irregular.get(name, f"--{name.removeprefix('n_').replace('_', '-')}")


def is_random(link: Any) -> bool:
    """Whether its users are devices, which send messages in bursts."""
    return link.access == "random"


def settings_of(link: Any) -> dict[str, Any]:
    found = {key: getattr(link.wf if key in _WAVEFORM_KEYS else link, key) for key in _KEYS}
    return found | {key: plain(found[key]) for key in OWN_KEYS}


DEFAULTS = settings_of(defaults.LINK)


def build_link(settings: Mapping[str, Any]) -> Any:
    settings = DEFAULTS | dict(settings)
    wf = waveform(*(settings[key] for key in _WAVEFORM_KEYS))
    own = {key: settings[key] for key in DEFAULTS if key not in _WAVEFORM_KEYS}
    own |= {key: read(key, own[key]) for key, read in FROM_TEXT.items()}
    if (last := max(own["widths"], default=0)) >= wf.n_users:
        raise ValueError(
            f"widths names user {last}; the users are 0 to {wf.n_users - 1}"
            + ", and each further layer has their widths" * (own["layers"] != 1)
        )
    return Link(wf, **own)


def link_from(given: Mapping[str, Any], stored: Mapping[str, Any] | None = None) -> Any:
    """What is `given` comes first, then what a recording has `stored`, then the defaults."""
    inherited = {key: value for key, value in (stored or {}).items() if key not in given}
    if given.get("cell_id") in (others := inherited.get("cancel_cells", ())):
        # To listen to a stored neighbour, the two cells change places.
        own = (stored or {}).get("cell_id", DEFAULTS["cell_id"])
        inherited["cancel_cells"] = [own if cell == given["cell_id"] else cell for cell in others]
    if given.get("access") == DEFAULTS["access"]:
        inherited.pop("repeats", None)
    try:
        return build_link(DEFAULTS | inherited | dict(given))
    except ValueError as error:
        if not inherited:
            raise
        listed = ", ".join(
            f"its own {key}" if key in OWN_KEYS else f"{flag(key)} {as_typed(each)[:40]}"
            for key, each in inherited.items()
        )
        raise ValueError(f"{error} (the recording's metadata gives {listed})") from None


def width_map(name: str, widths: Any) -> dict[int, int]:
    """{user: width}, from that or from text like "0:4,1:2" or "0-3:4"."""
    if isinstance(widths, Mapping):
        widths = ",".join(f"{user}:{width}".removesuffix(".0") for user, width in widths.items())
    found: dict[int, int] = {}
    for part in filter(str.strip, str(widths).split(",")):
        match = re.fullmatch(r"\s*(\d{1,3})(?:-(\d{1,3}))?\s*:\s*(\d{1,9})\s*", part, re.ASCII)
        users = range(int(match[1]), int(match[2] or match[1]) + 1) if match else ()
        if not (match and users):
            raise InputError(
                f"{name} is {str(widths)[:40]!r}; it must list users and their widths, like 0:4,1:2"
            )
        for user in users:
            if found.setdefault(user, int(match[3])) != int(match[3]):
                raise InputError(f"{name} gives user {user} two widths; it can have one")
    return found


def cell_list(name: str, cells: Any) -> list[int]:
    """Cell IDs, from one, from a list, or from text like "5,7" or "none"."""
    if isinstance(cells, str):
        if cells.strip().lower() in ("", "none"):
            return []
        if not re.fullmatch(r"\s*\d{1,9}\s*(,\s*\d{1,9}\s*)*", cells, re.ASCII):
            raise InputError(f"{name} is {cells[:40]!r}; it must list cell IDs, like 5,7")
        cells = map(int, cells.split(","))
    listed = cells if isinstance(cells, Iterable) else [cells]
    return [whole(name, cell, 0, Link.max_cell_id) for cell in listed]


# The settings that hold several numbers, and what reads each from the text of `as_typed`.
FROM_TEXT: dict[str, Callable[[str, Any], Any]] = {"widths": width_map, "cancel_cells": cell_list}


def as_typed(value: Any) -> str:
    """A setting as its flag takes it."""
    if isinstance(value, list) and all(isinstance(each, int) for each in value):
        return ",".join(map(str, value)) or "none"
    if is_plain(value) or isinstance(value, list):
        return "FILE"
    if isinstance(value, Mapping):
        return ",".join(f"{user}:{width}" for user, width in value.items()) or "0:1"
    return str(value)


class _Automatic(str):
    """A code or modulation that was not named, and so is chosen anew for a rate or a link."""


UNNAMED_MODULATION: str = _Automatic(defaults.MODULATION)


def checked_modulation(modulation: str) -> str:
    """Its proper name. "auto" reads as the default, and gives way to a link's own points."""
    name = choice("modulation", asked_modulation(modulation), (*MODULATIONS, "own", "auto"))
    return UNNAMED_MODULATION if name == "auto" else name


def asked_modulation(modulation: str) -> str:
    """What to tell a sender."""
    return "auto" if isinstance(modulation, _Automatic) else modulation


def modulation_on(link: Any, modulation: str) -> str:
    """What is sent on that link."""
    return defaults.modulation(link) if asked_modulation(modulation) == "auto" else modulation


def checked_code(fec: str | None, code_rate: str) -> tuple[str, str]:
    """The proper names of a code and of its rate. None or "auto" is LDPC, unless uncoded."""
    unnamed = fec is None or isinstance(fec, _Automatic)
    asked = "auto" if unnamed else choice("fec", fec, (*FECS, "auto"))
    code, code_rate = dsp.checked_code(asked, str(code_rate))
    return _Automatic(code) if asked == "auto" else code, code_rate


def can_send(link: Any, users: Iterable[int] | None, fec: str, code_rate: str, **more: Any) -> bool:
    """For GRC: whether that code suits these users, or all. Other faults have their own lines."""
    try:
        checked_code(fec, code_rate)
        for user in link.users if link else ():
            if users is None or user in users:
                dsp.check_coding(link, user, defaults.modulation(link), code_rate, fec, **more)
    except ValueError:
        return False
    return True


def can_modulate(link: Any, modulation: str) -> bool:
    """For GRC: a waveform with points of its own takes only those."""
    names = MODULATIONS if not link or link.wf.points is None else ("own",)
    return spelled(modulation, (*names, "auto")) is not None


def distinct_users(users: Iterable[int]) -> tuple[int, ...]:
    """Raises InputError unless there are some, and each is there once."""
    if not isinstance(users, Iterable):
        raise InputError(f"users is {users!r}; it must be a list of them")
    if not (listed := tuple(users)):
        raise InputError("users is empty; it needs at least one user")
    for user, count in Counter(listed).items():
        if count > 1:
            raise InputError(f"users has {user} twice; each may be there once")
    return listed


def user_set(name: str, users: Any, n_users: int) -> list[int]:
    """The users that a number, a list, or text like "0-3,7" or "all" names."""
    if not isinstance(users, str):
        listed = users if isinstance(users, Iterable) else [users]
        if found := [whole(name, user, 0, n_users - 1) for user in listed]:
            return found
        raise InputError(f"{name} is empty; it needs at least one user")
    found = []
    for part in (f"0-{n_users - 1}" if users.strip().lower() == "all" else users).split(","):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", part.strip())
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, -1)
        if not first <= last < n_users:
            raise InputError(
                f"{name} is {users[:40]!r}; it must be from 0 to {n_users - 1}, a set of these"
                " like 0-3,7, or all"
            )
        if n_users > MAX_NAMED_USERS <= len(found) + last - first:
            raise InputError(f"{name} is {users[:40]!r}; it may name {MAX_NAMED_USERS:,} devices")
        found += range(first, last + 1)
    return found


def sending_users(name: str, users: Any, link: Any) -> list[int]:
    """Like `user_set`, where "all" leaves out those whose comb belongs to a wider user."""
    if isinstance(users, str) and users.strip().lower() == "all":
        return link.users
    return [link.checked_user(user) for user in user_set(name, users, link.n_users)]


def name_users(users: Iterable[int]) -> str:
    """Such as "user 3" or "users 0-3,7"."""
    members = set(users)
    firsts = sorted(user for user in members if user - 1 not in members)
    lasts = sorted(user for user in members if user + 1 not in members)
    runs = (f"{a}-{b}" if a < b else f"{a}" for a, b in zip(firsts, lasts, strict=True))
    return f"user{'s' * (len(members) > 1)} {','.join(runs)}"


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'s' * (count != 1)}"


def packets(count: int) -> str:
    return counted(count, "packet")


def describe(link: Any) -> str:
    wf = link.wf
    shaping = "unshaped"
    if link.oversample > 1:
        pulse = "GMSK" if link.pulse == "gmsk" else f"rolloff {link.rolloff:g}"
        shaping = f"oversample {link.oversample}, {pulse}"
    if link.slot != "normal":
        shaping += f", {link.slot} slots"
    if link.widths:
        shaping += f", widths {as_typed(link.widths)}"
    if link.layers > 1:
        shaping += f", {link.layers} layers"
    if is_random(link):
        shaping += ", random access" + f", {link.repeats} repeats" * (link.repeats > 1)
    if link.cell_id:
        shaping += f", cell {link.cell_id}"
    if others := link.cancel_cells:
        shaping += f", cancels cell{'s' * (len(others) > 1)} {as_typed(others)}"
    if wf.precoder is not None:
        shaping += ", own precoder"
    if wf.points is not None:
        shaping += f", {len(wf.points)} own points"
    return f"{wf.scheme}, N = {wf.fft_len}, K = {wf.n_users}, prefix {wf.cp_len}, {shaping}"


def describe_coding(modulation: str, code_rate: str, fec: str, peak_limit: float, **_: Any) -> str:
    rate = "at the lowest rate that fits" if code_rate == "auto" else f"rate {code_rate}"
    limit = f", peaks within {peak_limit:g} dB" if peak_limit else ""
    modulation += " points" * (modulation == "own")
    return f"{modulation}, {'LDPC ' * (fec == 'ldpc')}{rate}{limit}"
