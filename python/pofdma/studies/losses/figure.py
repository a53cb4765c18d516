# SPDX-License-Identifier: GPL-3.0-or-later
"""Plots of any sweep of packet loss, sized for a paper's column."""

import math
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

from ...stages import BUILTIN, NAMES
from ..plots import AXIS_LABELS, MAX_PANELS, rate_floor
from ..style import MODULATION_NAMES, SCHEME_STYLES, decades, rendered
from ..table import Table
from .sweep import swept_columns

# In inches. One panel fills a column of an IEEE paper, and two fill its page.
_PANEL_WIDTH, _PANEL_HEIGHT, _LEGEND_LINE = 3.5, 2.6, 0.16
_POINTS, _PRINT_DPI = 8, 300
_MAX_COLOURS = 16
# Okabe and Ito's, which stay apart for colour-blind readers.
_COLOURS = "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#000000"
_MARKERS = "os^vD<>p"
_LINE = {"color": "k", "marker": "o", "linewidth": 1, "markersize": 4, "fillstyle": "none"}
_DASHES = "-", "--", ":", "-."
_X_LABELS = AXIS_LABELS | {
    "backoff_db": "Amplifier back-off (dB)",
    "common_offset": "Common offset (subcarriers)",
    "cp_len": "Cyclic prefix (samples)",
    "delay_spread": "RMS delay spread (samples)",
    "devices": "Devices",
    "doppler": "Doppler shift (Hz)",
    "fft_len": "Subcarriers",
    "interval_s": "Time between a device's messages (s)",
    "load": "Messages for each comb and slot",
    "layers": "Users on each comb",
    "n_taps": "Taps",
    "n_users": "Users",
    "near_far_db": "The odd users are stronger by (dB)",
    "offset_spread": "Largest offset (± subcarriers)",
    "packet_bytes": "Packet size (bytes)",
    "rx_antennas": "Antennas",
    "timing_spread": "Largest delay (samples)",
}
_VALUE_NAMES: dict[str, Callable[[Any], str]] = {
    "scheme": lambda name: name.upper() if name in SCHEME_STYLES else name,
    "modulation": lambda name: MODULATION_NAMES.get(name, name),
    "channel": lambda name: name.upper() if name.startswith("tdl-") else name,
    "fec": lambda name: {"ldpc": "LDPC", "conv": "convolutional"}.get(name, name),
    "rx_antennas": lambda count: f"{count} antenna{'s' * (count != '1')}",
    "n_users": lambda count: f"{count} user{'s' * (count != '1')}",
    "layers": lambda count: f"{count} layer{'s' * (count != '1')}",
    "code_rate": "rate {}".format,
    "snr_db": "SNR {} dB".format,
    "backoff_db": lambda db: "no amplifier" if db == "none" else f"back-off {db} dB",
    "doppler": "Doppler {} Hz".format,
    "delay_spread_ns": "{} ns RMS".format,
    "points": lambda name: "standard points" if name == "none" else name,
    "precoder": lambda name: "standard precoder" if name == "none" else name,
}

# What each value of each setting adds to a curve's look.
Styles = dict[tuple[str, Any], dict[str, Any]]


def _plain(value: Any) -> str:
    """Matplotlib would typeset what stands between dollar signs."""
    text = f"{value:g}" if isinstance(value, float) else "none" if value in (None, "") else value
    return str(text).replace("$", r"\$")


def _named(name: str, value: Any) -> str:
    if name in NAMES:
        return f"built-in {name}" if value == BUILTIN else _plain(value)
    if name in _VALUE_NAMES:
        return _VALUE_NAMES[name](_plain(value))
    unit = " dB" * (name.endswith("_db") and isinstance(value, int | float))
    return f"{name.removesuffix('_db').replace('_', ' ')} {_plain(value)}{unit}"


def _is_numeric(column: Any) -> bool:
    return column.dtype.kind in "iuf" and bool(np.isfinite(column).all())


def _roles(table: Table, against: str | None) -> tuple[str, list[str], list[str]]:
    """The setting on the x axis, those that colours and dashes show, and those that panels do."""
    swept = swept_columns(table)

    def fitness(name: str) -> tuple[bool, bool, int]:
        count = len(table.distinct(name))
        return name == "snr_db" and count > 2, _is_numeric(table[name]), count

    x = max([against] if against else swept[::-1] or ["snr_db"], key=fitness)
    rest = sorted((name for name in swept if name != x), key=lambda name: name != "scheme")
    lines: list[str] = []
    for most in _MAX_COLOURS, len(_DASHES):
        if fitting := [name for name in rest if len(table.distinct(name)) <= most]:
            lines.append(fitting[0])
            rest.remove(fitting[0])
    return x, lines, rest


def _styles(table: Table, lines: list[str]) -> Styles:
    styles = {}
    for name in lines[:1]:
        values = table.distinct(name)
        shades = colormaps["viridis"](np.linspace(0, 0.9, len(values)))
        colours = _COLOURS if len(values) <= len(_COLOURS) else shades
        for index, value in enumerate(values):
            look = colours[index], _MARKERS[index % len(_MARKERS)]
            colour, marker = SCHEME_STYLES.get(value, look) if name == "scheme" else look
            styles[name, value] = {"color": colour, "marker": marker}
    for name in lines[1:]:
        for value, dashes in zip(table.distinct(name), _DASHES, strict=False):
            styles[name, value] = {"linestyle": dashes}
    return styles


def _draw_loss(axes: Axes, x: Any, curve: Table, style: dict[str, Any]) -> None:
    """A loss of 0 has no place on this axis. An arrow down from its upper limit stands for it."""
    seen = curve["loss"] > 0
    axes.plot(x, np.where(seen, curve["loss"], np.nan), **style)
    limits = curve["loss_low"][seen], curve["loss_high"][seen]
    axes.vlines(x[seen], *limits, color=style["color"], linewidth=0.7)
    # Only beside the curve, since more would say nothing new.
    bounds = ~seen & (np.r_[False, seen[:-1]] | np.r_[seen[1:], False] | ~seen.any())
    for at, high in zip(x[bounds], curve["loss_high"][bounds], strict=True):
        arrow = {"arrowstyle": "<|-", "color": style["color"], "linewidth": 0.7, "shrinkB": 0}
        axes.annotate(
            "", (at, high), (0, -11), textcoords="offset points", arrowprops=arrow, size=6
        )
        axes.plot(at, high, marker="_", markersize=4, color=style["color"])


def _legend_lines(styles: Styles, width: float) -> list[Styles]:
    """Each setting starts a line, and takes more if its names need them."""
    lines: list[Styles] = []
    room, setting = 0.0, None
    for key, style in styles.items():
        inches = 0.4 + 0.066 * len(_named(*key))
        if key[0] != setting or inches > room:
            lines.append({})
            room, setting = width, key[0]
        lines[-1][key] = style
        room -= inches
    return lines


def _add_legend(figure: Figure, lines: list[Styles]) -> None:
    """Below the panels, where it hides no curve."""
    for index, line in enumerate(reversed(lines)):
        figure.legend(
            [Line2D([], [], **_LINE | {"marker": ""} | style) for style in line.values()],
            [_named(*key) for key in line],
            loc="lower center",
            bbox_to_anchor=(0.5, _LEGEND_LINE * index / figure.get_figheight()),
            ncol=len(line),
            frameon=False,
            fontsize=_POINTS,
            borderaxespad=0,
            columnspacing=1,
            handletextpad=0.5,
        )


def _panels(table: Table, by: list[str], legend_lines: int) -> Iterator[tuple[Axes, Table]]:
    groups = list(table.groups(*by))
    if len(groups) > MAX_PANELS:
        raise ValueError(f"the plot needs {len(groups)} panels; it may have {MAX_PANELS}")
    columns = min(len(groups), 2 if len(groups) <= 6 else 4)
    rows = math.ceil(len(groups) / columns)
    height = _PANEL_HEIGHT * rows + _LEGEND_LINE * legend_lines
    below = _LEGEND_LINE * legend_lines / height
    figure = Figure((_PANEL_WIDTH * columns, height), _PRINT_DPI, layout="constrained")
    figure.get_layout_engine().set(rect=(0, below, 1, 1 - below))
    for index, (settings, points) in enumerate(groups):
        axes = figure.add_subplot(rows, columns, index + 1)
        axes.set_title(", ".join(_named(*each) for each in settings.items()), fontsize=_POINTS)
        axes.grid(color="0.88", linewidth=0.5)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=_POINTS, which="both", direction="in")
        yield axes, points


def loss_figure(
    table: Table,
    against: str | None = None,
    target_loss: float | None = None,
    goodput: bool = False,
) -> Figure:
    """A table of `loss()`, or its goodput, against the SNR or else the number with most values.

    One more setting gets colours and another dashes. The rest get panels.
    """
    x, lines, by = _roles(table, against)
    styles = _styles(table, lines)
    legend = _legend_lines(styles, _PANEL_WIDTH * (2 if by else 1))

    places = None if _is_numeric(table[x]) else table.distinct(x)
    scale, unit = (1e6, "Mbit/s") if table["goodput_bps"].max() >= 1e6 else (1e3, "kbit/s")
    for axes, points in _panels(table, by, len(legend)):
        for settings, curve in points.groups(*lines):
            style = _LINE | {k: v for key in settings.items() for k, v in styles[key].items()}
            at = np.array([places.index(v) for v in curve[x].tolist()]) if places else curve[x]
            at, curve = np.sort(at), curve.take(np.argsort(at))
            if goodput:
                axes.plot(at, curve["goodput_bps"] / scale, **style)
            else:
                _draw_loss(axes, at, curve, style)
        if goodput:
            axes.set_ylim(0, 1.05 * table["goodput_bps"].max() / scale or 1)
        else:
            shown = np.where(table["loss"] > 0, table["loss"], table["loss_high"] / 2)
            decades(axes, rate_floor(np.append(shown, target_loss or 1)), 1.3)
            if target_loss:
                axes.axhline(target_loss, color="0.3", linewidth=0.6, zorder=1)
        if places:
            axes.set_xticks(range(len(places)), map(_plain, places))
            axes.set_xlim(-0.4, len(places) - 0.6)
        else:
            if not target_loss:  # a search leaves points far from any curve
                axes.update_datalim([(table[x].min(), 1), (table[x].max(), 1)], updatey=False)
            axes.autoscale_view(scaley=False)
            whole = table[x].dtype.kind != "f"
            axes.xaxis.set_major_locator(MaxNLocator(7, steps=(1, 2, 5, 10), integer=whole))
        other = x.replace("_db", " (dB)").replace("_", " ")
        axes.set_xlabel(_X_LABELS.get(x, other[0].upper() + other[1:]), fontsize=_POINTS + 1)
        axes.set_ylabel(f"Goodput ({unit})" if goodput else "Packet loss", fontsize=_POINTS + 1)

    _add_legend(axes.figure, legend)
    return axes.figure


def files(table: Table, against: str | None, target_loss: float | None) -> dict[str, bytes]:
    found: dict[str, bytes] = {}
    for name in "loss", "goodput":
        figure = loss_figure(table, against, target_loss, goodput=name == "goodput")
        found |= {f"{name}.{kind}": rendered(figure, kind, _PRINT_DPI) for kind in ("pdf", "png")}
    return found
