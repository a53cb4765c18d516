# SPDX-License-Identifier: GPL-3.0-or-later
"""Plots of any PAPR or BER sweep: a curve for each scheme, a panel for each other setting."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .peak_power import THRESHOLDS_DB
from .style import MODULATION_NAMES, SCHEME_STYLES, decades, label, line_style, panels
from .table import Table

MAX_PANELS = 24
AXIS_LABELS = {"snr_db": "SNR, Es/N0 (dB)", "delay_spread_ns": "Delay spread (ns)"}
_SETTING_NAMES: dict[str, Callable[[Any], str]] = {
    "modulation": MODULATION_NAMES.__getitem__,
    "m": "M = {}".format,
    "fft_len": "N = {}".format,
    "cp_len": "prefix {}".format,
    "oversample": lambda factor: "on the samples" if factor == 1 else f"oversampled {factor}x",
    "rolloff": "roll-off {:g}".format,
    "channel": lambda name: name if name == "exponential" else name.upper(),
    "delay_spread_ns": "{:g} ns".format,
    "normalize": {"average": "unit mean energy", "draw": "unit energy in each draw"}.__getitem__,
    "equalizer": str.upper,
    "pilot_blocks": lambda n: f"{n} pilot block{'s' * (n > 1)}" if n else "known channel",
    "snr_db": "{:g} dB".format,
}


def by_scheme(table: Table) -> list[tuple[str, Table]]:
    return [(name, table.where(scheme=name)) for name in SCHEME_STYLES if name in table["scheme"]]


def _panels_by(
    table: Table, always: Sequence[str], swept: str, columns: int | None
) -> tuple[Figure, list[tuple[Axes, str, Table]]]:
    """Titles name the settings that vary, and those in `always`."""
    names = [name for name in _SETTING_NAMES if name in table and name != swept]
    groups = list(table.groups(*(n for n in names if n in always or len(table.distinct(n)) > 1)))
    if len(groups) > MAX_PANELS:
        raise ValueError(f"the plot needs {len(groups)} panels; it may have {MAX_PANELS}")
    columns = columns or min(len(groups), 2 if len(groups) == 4 else 3)
    figure, grid = panels(math.ceil(len(groups) / columns), columns)
    for unused in grid.flat[len(groups) :]:
        unused.remove()
    found = []
    for axes, (settings, points) in zip(grid.flat, groups, strict=False):
        if not settings.get("rolloff"):
            settings.pop("rolloff", None)
            if "rolloff" in table:
                settings.pop("cp_len", None)
        if settings.get("channel") == "awgn":
            settings.pop("delay_spread_ns", None)
            settings.pop("normalize", None)
        # Lines break only between settings.
        parts = (_SETTING_NAMES[n](value).replace(" ", "\N{NBSP}") for n, value in settings.items())
        found.append((axes, textwrap.fill(", ".join(parts), 46, break_on_hyphens=False), points))
    return figure, found


def papr_figure(table: Table, columns: int | None = None) -> Figure:
    """The CCDFs of papr() or recording_papr()."""
    figure, found = _panels_by(table, ("modulation", "m", "oversample"), "", columns)
    floor = min(10 ** math.ceil(math.log10(3 / table["blocks"].min())), 0.1)
    for axes, title, points in found:
        curves = by_scheme(points) if "scheme" in table else [("", points)]
        for index, (scheme, point) in enumerate(curves):
            ccdf = point["ccdf"][0]
            end = np.count_nonzero(ccdf >= floor) + 1
            style = line_style(scheme, markevery=(2 * index, 10)) if scheme else {"color": "k"}
            # Starting at 1 makes a constant envelope a vertical line at 0 dB.
            axes.plot([0, *THRESHOLDS_DB[:end]], [1, *np.maximum(ccdf[:end], floor / 10)], **style)
        decades(axes, floor, 1.3)
        axes.set_xlim(-0.2, max(axes.get_xlim()[1], 1))
        label(axes, title, "Threshold (dB)", "P(PAPR > threshold)")
    return figure


def draw_rates(axes: Axes, x: Any, points: Table, style: dict[str, Any]) -> None:
    """The BER with its confidence interval. A logarithmic axis has no place for a rate of 0."""
    order = np.argsort(x)
    if axes.get_yscale() == "log":
        order = order[points["ber"][order] > 0]
    axes.plot(x[order], points["ber"][order], **style)
    limits = points["ber_low"][order], points["ber_high"][order]
    axes.vlines(x[order], *limits, color=style["color"], linewidth=0.8)


def rate_floor(rates: Any) -> float:
    return 10 ** math.floor(math.log10(0.8 * np.min(rates, where=rates > 0, initial=0.1)))


def ber_figure(table: Table, columns: int | None = None, linear: bool = False) -> Figure:
    """The BER against SNR, or against delay spread if that has more values."""
    swept = max(AXIS_LABELS, key=lambda name: len(table.distinct(name)))
    figure, found = _panels_by(table, ("modulation", "m", "channel", *AXIS_LABELS), swept, columns)
    for axes, title, points in found:
        top = 10 ** math.ceil(math.log10(table["ber_high"].max()))
        if linear:
            axes.set_ylim(0, 1.05 * points["ber_high"].max())
        else:
            decades(axes, min(rate_floor(table["ber"]), top / 10), top)
        for scheme, curve in by_scheme(points):
            draw_rates(axes, curve[swept], curve, line_style(scheme))
        known = points.take(points["closed_form"] > 0)
        x, first = np.unique(known[swept], return_index=True)
        if len(x) > 1:
            axes.plot(x, known["closed_form"][first], "k:", linewidth=1, label="closed form")
        axes.update_datalim([(value, top) for value in points[swept]])
        axes.autoscale_view(scaley=False)
        label(axes, title, AXIS_LABELS[swept], "Bit error rate")
    return figure
