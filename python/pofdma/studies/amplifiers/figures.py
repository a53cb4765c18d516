# SPDX-License-Identifier: GPL-3.0-or-later
"""The plots of the amplifier studies."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..plots import by_scheme
from ..style import MODULATION_NAMES, label, line_style, panels
from ..table import Table
from .senders import COMB

_SINR = "Weak users' SINR (dB)"
_X_LABELS = {
    "output_backoff_db": "Output back-off (dB)",
    "near_far_db": "The others are stronger by (dB)",
    "memory": "Time constant (samples)",
}
_LOSING = "filled: over 10% of their packets lost"


def _sinr_curves(axes: Axes, points: Table, x: str, title: str) -> None:
    for scheme, curve in by_scheme(points):
        style = line_style(scheme)
        axes.plot(curve[x], curve["sinr_db"], **style)
        losing = curve.take(curve["loss"] > 0.1)
        filled = style | {"fillstyle": "full", "linestyle": "", "label": None}
        axes.plot(losing[x], losing["sinr_db"], **filled)
    axes.plot([], [], "ko", markersize=5, label=_LOSING)
    label(axes, title, _X_LABELS[x], _SINR)


def neighbours(by_backoff: Mapping[str, Table], by_spread: Mapping[str, Table]) -> Figure:
    """A column for each amplifier."""
    figure, grid = panels(2, len(by_backoff), size=(3.7, 3.1), sharey="row")
    for (upper, lower), name in zip(grid.T, by_backoff, strict=True):
        spread, drive = by_backoff[name]["near_far_db"][0], by_spread[name]["input_backoff_db"][0]
        title = f"{name}\nthe others {spread:g} dB stronger"
        _sinr_curves(upper, by_backoff[name], "output_backoff_db", title)
        _sinr_curves(lower, by_spread[name], "near_far_db", f"driven {-drive:g} dB over saturation")
    return figure


def memory(points: Table) -> Figure:
    figure, ((axes,),) = panels(1, 1, size=(6.4, 3.4))
    for (setting, curve), marker in zip(points.groups("modulation"), "osv^", strict=False):
        name = MODULATION_NAMES[setting["modulation"]]
        axes.semilogx(curve["memory"], curve["sinr_db"], marker=marker, label=name)
    axes.axvline(points["cp_len"][0], color="0.4", linestyle=":", label="prefix")
    title = f"P-OFDMA-DFT, a droop of {points['droop_db'][0]:g} dB,"
    title += f" the others {points['near_far_db'][0]:g} dB stronger"
    label(axes, title, _X_LABELS["memory"], _SINR)
    return figure


def verdict(by_spread: Table, cases: Mapping[str, Table]) -> Figure:
    """The one picture: whom a saturated neighbour harms, and who needs the larger amplifier."""
    figure, ((left, right),) = panels(1, 2, size=(5.2, 3.9))
    shown = by_spread.take(np.isin(by_spread["scheme"], ["ofdma", "sc-fdma", COMB]))
    _sinr_curves(left, shown, "near_far_db", "Saturated amplifiers drown bands and spare combs")
    pitch = 0.9 / len(cases)
    for index, (name, best) in enumerate(cases.items()):
        saved = best.where(scheme="sc-fdma")["budget_db"] - best.where(scheme=COMB)["budget_db"]
        x = np.arange(len(saved)) + pitch * (index - (len(cases) - 1) / 2)
        color = ("0.72", "#4a7fb5", "#a9cbe8", "#20364d")[index]
        bars = right.bar(x, saved, 0.92 * pitch, color=color, label=f"_{name}")
        right.bar_label(
            bars, [f"{round(db, 1) + 0.0:.1f}" for db in saved], padding=2, fontsize=7.5
        )
    right.legend(
        right.containers, list(cases), fontsize=8, framealpha=1, loc="lower center", ncol=2
    )
    names = [MODULATION_NAMES[name] for name in best.distinct("modulation")]
    right.set_xticks(range(len(names)), names)
    right.axhline(0, color="k", linewidth=0.8)
    right.grid(False, axis="x")
    right.margins(x=0.02, y=0.1)
    right.set_ylim(bottom=min(right.get_ylim()[0], -2.9))  # room for the legend
    title = "Link budget at the same bit rate, each scheme at its best"
    label(right, title, "", "P-OFDMA-DFT's lead over SC-FDMA (dB)")
    return figure
