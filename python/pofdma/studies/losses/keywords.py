# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep from keyword arguments, which are the settings' own names."""

import dataclasses
import difflib
from collections.abc import Mapping
from typing import Any

from ... import defaults
from ...link_settings import DEFAULTS, build_link
from ...pofdma_python import link as Link
from ...sim import Radio, Scenario
from ...stages import BUILTIN, NAMES, built_in, checked
from .axes import Axes, Choice, axis
from .case import IN_CELL, Case, whole_settings

# A user's packets in one run share its channel, so more runs tell more than longer ones.
RUN_PACKETS = 4


def _fields(settings: Any) -> dict[str, dataclasses.Field[Any]]:
    return {f.name: f for f in dataclasses.fields(settings) if f.init and f.name not in IN_CELL}


def stage_axes(stages: Mapping[str, Any] | None) -> Axes:
    """None and "builtin" stand for the receiver's own stage.

    An own `equalize` or `demap` gets one round. Beside it the built-in one gets no more, or the
    curves would compare the loop and not the stages.
    """
    if not isinstance(stages, Mapping | None):
        checked(stages)
    axes = {}
    for name, given in (stages or {}).items():
        axes[name] = [
            Choice(BUILTIN if label is None else label, checked({name: stage}).get(name))
            for label, stage in axis(name, given)
        ]
        if name != "estimate" and any(stage for _, stage in axes[name]):
            usual = getattr(built_in, name)
            axes[name] = [Choice(label, stage or usual) for label, stage in axes[name]]
    return axes


def own_stages(values: Mapping[str, Any]) -> dict[str, Any]:
    return {name: values[name] for name in NAMES if values.get(name) is not None}


def sets_modulation_aside(axes: Axes, values: Mapping[str, Any]) -> bool:
    """Where own points are compared with none, one modulation is for the curve that has none."""
    compared = len(axes.get("points", ())) > 1 and len(axes.get("modulation", ())) <= 1
    return compared and values["points"] is not None


class Keywords:
    """Settings that change a link and a scenario, each with one value or several."""

    def __init__(
        self,
        settings: Mapping[str, Any],
        link: Link | None = None,
        scenario: Scenario | None = None,
        stages: Mapping[str, Any] | None = None,
    ) -> None:
        for name, value, kind in ("link", link, Link), ("scenario", scenario, Scenario):
            if value is not None and not isinstance(value, kind):
                raise ValueError(
                    f"{name} is {value!r:.60}; it must be one {kind.__name__}. To sweep, give its"
                    " settings by name"
                )
        self._link = whole_settings(link or defaults.LINK)
        self._scenario = scenario or Scenario(packets=RUN_PACKETS)
        self._made: dict[tuple[str, int], Any] = {}
        self._fields, self._radio_fields = _fields(Scenario), _fields(Radio)
        self.axes = stage_axes(stages)
        for name, given in settings.items():
            self.axes[name] = self._axis(name, given)
        self.axes.setdefault("snr_db", axis("snr_db", self._scenario.snr_db))

    def _axis(self, name: str, given: Any) -> list[Choice]:
        if name in self._link:
            return axis(name, given, usual=DEFAULTS.get(name))
        if field := (self._radio_fields | self._fields).get(name):
            return axis(name, given, field, field.default)
        if name in IN_CELL:
            raise ValueError(f"{name} counts only in a cell, which this sweep does not run")
        close = difflib.get_close_matches(name, [*self._link, *self._fields, *self._radio_fields])
        hint = f"; the nearest is {close[0]}" if close else ""
        raise ValueError(f"{name} is no setting of a link, a Scenario or a Radio{hint}")

    def _scenario_with(self, changes: dict[str, Any]) -> Scenario:
        """What a scenario makes of a value, such as a file's taps, then serves all the others."""
        made = {name: self._made.get((name, id(each)), each) for name, each in changes.items()}
        scenario = dataclasses.replace(self._scenario, **made)
        for name in changes.keys() & self.axes.keys():
            if not isinstance(value := getattr(scenario, name), str | int | float):
                self._made[name, id(changes[name])] = value
        return scenario

    def build(self, values: Mapping[str, Any]) -> tuple[Link, Scenario]:
        def among(names: Mapping[str, Any]) -> dict[str, Any]:
            return {name: value for name, value in values.items() if name in names}

        own = {name: DEFAULTS[name] if v is None else v for name, v in among(self._link).items()}
        link, changes = build_link(self._link | own), among(self._fields)
        if sets_modulation_aside(self.axes, values):
            changes["modulation"] = "auto"
        scenario = self._scenario_with(changes)
        if faults := among(self._radio_fields):
            radio = dataclasses.replace(scenario.faults, **faults)
            scenario = dataclasses.replace(scenario, radio=radio)
        return link, scenario

    def case(self, values: Mapping[str, Any]) -> Case:
        return Case.checked(*self.build(values), own_stages(values))
