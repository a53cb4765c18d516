# SPDX-License-Identifier: GPL-3.0-or-later
"""How GRC's Waveform and Link blocks pass a new scheme or new widths on to the senders.

A receiver reads both from the signal, so only the senders are told. The variables keep the values
that they had at the start. Like all of GRC's callbacks, these must not raise.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from types import FunctionType
from typing import Any

from gnuradio import gr

from .callbacks import evaluated, fixed, tell


@dataclass
class _Parts:
    """What one flowgraph made of its variables. Equal variables are told apart by identity."""

    # Each link with its waveform, and each sender with its link and its users.
    links: list[tuple[Any, Any]] = field(default_factory=list)
    senders: list[tuple[Any, Any, list[int]]] = field(default_factory=list)
    # The latest value that was accepted, by the name of the variable.
    values: dict[str, Any] = field(default_factory=dict)
    refused: set[str] = field(default_factory=set)


def _parts(flowgraph: Any) -> _Parts:
    return vars(flowgraph).setdefault("_pofdma_parts", _Parts())


def _within(flowgraph: Any) -> Iterator[_Parts]:
    """Its own parts, and those of its hier blocks at any depth."""
    yield _parts(flowgraph)
    for block in list(vars(flowgraph).values()):
        if isinstance(block, gr.hier_block2):
            yield from _within(block)


def _senders(flowgraph: Any) -> list[tuple[Any, Any, list[int]]]:
    return [sender for parts in _within(flowgraph) for sender in parts.senders]


def add_link(flowgraph: Any, link: Any, wf: Any) -> None:
    _parts(flowgraph).links.append((link, wf))


def add_sender(flowgraph: Any, block: Any, link: Any, users: Iterable[int] | None) -> None:
    _parts(flowgraph).senders.append((block, link, list(link.users if users is None else users)))


def _change(
    flowgraph: Any,
    name: str,
    setting: str,
    wanted: Callable[[], Any],
    setters: list[Callable[[Any], None]],
) -> None:
    """Changes every sender, or none."""
    parts, changed = _parts(flowgraph), []
    before = parts.values.get(name, getattr(getattr(flowgraph, name), setting.lower()))
    try:
        value = wanted()
        for setter in setters:
            setter(value)
            changed.append(setter)
    except (ValueError, TypeError, ArithmeticError, LookupError) as error:
        for setter in changed:
            setter(before)
        parts.refused.add(name)
        reason = "that is the wrong type" if isinstance(error, TypeError) else error
        text = f"{setting} of {name} cannot change while the flowgraph runs, since {reason}"
        return tell(flowgraph.alias(), text)
    parts.values[name] = value
    if name in parts.refused:
        parts.refused.remove(name)
        tell(flowgraph.alias(), "")


def set_scheme(flowgraph: Any, name: str, wf: Any, expression: FunctionType) -> None:
    links = {id(link) for parts in _within(flowgraph) for link, own in parts.links if own is wf}
    setters = [block.set_scheme for block, link, _ in _senders(flowgraph) if id(link) in links]
    if not setters:
        return fixed(flowgraph.alias(), name, "Scheme", expression)

    def wanted() -> str:
        new = type(wf)(evaluated(expression))
        if new.periodic != wf.periodic:
            raise ValueError(f"{new.scheme} has other subcarriers than {wf.scheme}")
        return new.scheme

    _change(flowgraph, name, "Scheme", wanted, setters)


def set_widths(flowgraph: Any, name: str, link: Any, expression: FunctionType) -> None:
    senders = [(block, users) for block, own, users in _senders(flowgraph) if own is link]
    if not senders or not all(hasattr(block, "set_widths") for block, _ in senders):
        return fixed(flowgraph.alias(), name, "Widths", expression)

    def wanted() -> dict[int, int]:
        new = link.with_widths(evaluated(expression))
        for _, users in senders:
            for user in users:
                new.checked_user(user)
        return new.widths

    _change(flowgraph, name, "Widths", wanted, [block.set_widths for block, _ in senders])
