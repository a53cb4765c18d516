# SPDX-License-Identifier: GPL-3.0-or-later
"""Plots of any PAPR or BER sweep: a curve for each scheme, a panel for each other setting."""

import math
import textwrap
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from ..sim.multipath import PROFILES
from .channels import CHANNELS
from .peak_power import THRESHOLDS_DB
from .style import MODULATION_NAMES, SCHEME_STYLES, decades, label, line_style, panels
from .table import Table
from .variants import OF_SCHEME

MAX_PANELS = 24
# For a precoder or an allocation of one's own: none is a scheme's.
_OWN_COLORS, _OWN_MARKERS = ("#222222", "#17becf", "#e377c2", "#8c564b", "#9a9a00"), "xP*<>h"
AXIS_LABELS = {
    "snr_db": "SNR, Es/N0 (dB)",
    "delay_spread_ns": "RMS delay spread (ns)",
    "max_delay_ns": "Longest delay (ns)",
}
_SETTING_NAMES: dict[str, Callable[[Any], str]] = {
    "modulation": lambda name: MODULATION_NAMES.get(name) or f"points: {_literal(name)}",
    "m": "M = {}".format,
    "fft_len": "N = {}".format,
    "cp_len": "prefix {}".format,
    "oversample": lambda factor: "on the samples" if factor == 1 else f"oversampled {factor}x",
    "rolloff": "roll-off {:g}".format,
    "channel": lambda name: f"{name.upper() if name in (*PROFILES, 'awgn') else name} channel",
    "delay_spread_ns": "{:.4g} ns RMS".format,
    "max_delay_ns": "delays up to {:.4g} ns".format,
    "normalize": {"average": "Rayleigh fading", "draw": "unit energy in each draw"}.__getitem__,
    "equalizer": str.upper,
    "pilot_blocks": lambda n: f"{n} pilot block{'s' * (n > 1)}" if n else "known channel",
    "snr_db": "SNR {:g} dB".format,
}


def by_scheme(table: Table) -> list[tuple[str, Table]]:
    return [(name, table.where(scheme=name)) for name in SCHEME_STYLES if name in table["scheme"]]


def _literal(name: str) -> str:
    """A user's name for something, which Matplotlib must not read as mathematics."""
    return name.replace("$", r"\$")


def _curves(table: Table) -> list[tuple[dict[str, Any], Table]]:
    """Each scheme's style and points, and apart from them those with parts of one's own."""
    found, own = [], 0
    parts = [name for name in ("precoder", "allocation") if name in table]
    for scheme, points in by_scheme(table):
        for names, curve in points.groups(*parts):
            style = line_style(scheme)
            if shown := {part: name for part, name in names.items() if name != OF_SCHEME}:
                base = style["label"]
                if "precoder" in shown:
                    base = "P-OFDMA" if scheme.startswith("p-") else "OFDMA"
                style["label"] = _literal(", ".join([base, *map(" ".join, shown.items())]))
                style["color"] = _OWN_COLORS[own % len(_OWN_COLORS)]
                style["marker"] = _OWN_MARKERS[own % len(_OWN_MARKERS)]
                own += 1
            found.append((style, curve))
    return found


def _title(settings: dict[str, Any], width: int) -> str:
    # Lines break only between settings.
    parts = (_SETTING_NAMES[n](value).replace(" ", "\N{NBSP}") for n, value in settings.items())
    text = textwrap.fill(", ".join(parts), width, break_on_hyphens=False)
    text = text.replace("$", r"\$")  # a file's name is no formula
    return text[:1].upper() + text[1:] if text[:1].isascii() else text


def _without_idle(settings: dict[str, Any], has_rolloff: bool) -> dict[str, Any]:
    """Leaves out the settings that have no effect beside the others."""
    idle = []
    if has_rolloff and not settings.get("rolloff"):
        idle += ["rolloff", "cp_len"]
    if settings.get("channel") == "awgn":
        idle += ["delay_spread_ns", "max_delay_ns", "normalize"]
    return {name: value for name, value in settings.items() if name not in idle}


def _panels_by(
    table: Table, always: Sequence[str], swept: str, columns: int | None
) -> tuple[Figure, list[tuple[Axes, str, Table]]]:
    """A panel's title names the settings that vary. The figure's has the rest of `always`."""
    names = [name for name in _SETTING_NAMES if name in table and name != swept]
    varying = [name for name in names if len(table.distinct(name)) > 1]
    if {*table.get("channel", ())} - {*CHANNELS}:
        always = [name for name in always if name != "normalize"]  # a measured one is no Rayleigh's
    groups = list(table.groups(*(name for name in names if name in always or name in varying)))
    if len(groups) > MAX_PANELS:
        raise ValueError(f"the plot needs {len(groups)} panels; it may have {MAX_PANELS}")
    columns = columns or min(len(groups), 2 if len(groups) == 4 else 3)
    figure, grid = panels(math.ceil(len(groups) / columns), columns)
    for unused in grid.flat[len(groups) :]:
        unused.remove()
    found = []
    shared: dict[str, Any] = {}
    for axes, (settings, points) in zip(grid.flat, groups, strict=False):
        own = _without_idle(settings, "rolloff" in table)
        shared |= {name: own.pop(name) for name in list(own) if name not in varying}
        found.append((axes, _title(own, 46), points))
    # The same distance from the top, however tall the figure is.
    top = 1 - 0.1 / figure.get_figheight()
    figure.suptitle(_title(shared, round(11 * figure.get_figwidth())), y=top, fontsize=11)
    return figure, found


def papr_figure(table: Table, columns: int | None = None) -> Figure:
    """The CCDFs of papr() or recording_papr()."""
    figure, found = _panels_by(table, ("modulation", "m", "oversample", "rolloff"), "", columns)
    floor = min(10 ** math.ceil(math.log10(3 / table["blocks"].min())), 0.1)
    for axes, title, points in found:
        curves = _curves(points) if "scheme" in table else [({"color": "k"}, points)]
        for index, (style, point) in enumerate(curves):
            ccdf = point["ccdf"][0]
            end = np.count_nonzero(ccdf >= floor) + 1
            style["markevery"] = 2 * index % 10, 10
            # Starting at 1 makes a constant envelope a vertical line at 0 dB.
            axes.plot([0, *THRESHOLDS_DB[:end]], [1, *np.maximum(ccdf[:end], floor / 10)], **style)
        decades(axes, floor, 1.3)
        axes.set_xlim(-0.2, max(axes.get_xlim()[1], 1))
        label(axes, title, "PAPR threshold (dB)", "P(PAPR > threshold)")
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
    """The BER against SNR, or against the channel's length if that has more values."""
    # One measure of that length follows from the other, which was asked for in round numbers.
    lengths = "max_delay_ns", "delay_spread_ns"
    follows = max(
        lengths, key=lambda name: (np.count_nonzero(table[name] % 1), -len(table.distinct(name)))
    )
    table = Table({name: column for name, column in table.items() if name != follows})
    swept = max(
        (name for name in AXIS_LABELS if name in table), key=lambda name: len(table.distinct(name))
    )
    always = "modulation", "m", "channel", "normalize", "equalizer", "pilot_blocks", *AXIS_LABELS
    figure, found = _panels_by(table, always, swept, columns)
    for axes, title, points in found:
        top = 10 ** math.ceil(math.log10(table["ber_high"].max()))
        if linear:
            axes.set_ylim(0, 1.05 * points["ber_high"].max())
            axes.ticklabel_format(axis="y", scilimits=(0, 0), useMathText=True)
            axes.yaxis.get_offset_text().set_fontsize(9)
        else:
            decades(axes, min(rate_floor(table["ber"]), top / 10), top)
        for style, curve in _curves(points):
            draw_rates(axes, curve[swept], curve, style)
        known = points.take(points["closed_form"] > 0)
        x, first = np.unique(known[swept], return_index=True)
        if len(x) > 1:
            name = "closed form" + ", no precoder" * (len(known["ber"]) < len(points["ber"]))
            axes.plot(x, known["closed_form"][first], "k:", linewidth=1, label=name)
        axes.update_datalim([(value, top) for value in points[swept]])
        axes.autoscale_view(scaley=False)
        label(axes, title, AXIS_LABELS[swept], "Bit error rate")
    return figure
