# SPDX-License-Identifier: GPL-3.0-or-later
"""The look of every plot: one colour and marker for each scheme, the paper's own."""

import io
import math
from typing import Any

from matplotlib import rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# In the order of the paper's tables.
SCHEME_STYLES = {
    "ofdma": ("#1b8a3a", "^"),
    "sc-fdma": ("#d62728", "o"),
    "p-ofdma": ("#1f6fc4", "s"),
    "p-ofdma-dct": ("#8a4fbf", "D"),
    "p-ofdma-dft": ("#f08c00", "v"),
}
MODULATION_NAMES = {"pi2bpsk": "π/2-BPSK", "qpsk": "QPSK", "16qam": "16-QAM", "64qam": "64-QAM"}
DPI = 160
_SUPERSCRIPTS = str.maketrans("-0123456789", "⁻⁰¹²³⁴⁵⁶⁷⁸⁹")


def line_style(scheme: str, **overrides: Any) -> dict[str, Any]:
    """Open markers, so that curves that coincide all stay visible."""
    color, marker = SCHEME_STYLES[scheme]
    style = {"color": color, "marker": marker, "label": scheme.upper()}
    return style | {"linewidth": 1.2, "markersize": 5, "fillstyle": "none"} | overrides


def panels(
    rows: int, columns: int, size: tuple[float, float] = (4.4, 3.3), **sharing: Any
) -> tuple[Figure, Any]:
    """A figure and its grid of axes, each about `size` inches."""
    figure = Figure((max(size[0] * columns, 6.4), size[1] * rows + 0.5), DPI, layout="tight")
    FigureCanvasAgg(figure)
    grid = figure.subplots(rows, columns, squeeze=False, **sharing)
    for axes in grid.flat:
        axes.grid(color="0.88", linewidth=0.6)
        axes.set_axisbelow(True)
        axes.tick_params(labelsize=9)
    return figure, grid


def label(axes: Axes, title: str, x: str, y: str) -> None:
    axes.set_title(title, fontsize=10)
    axes.set(xlabel=x, ylabel=y)


def decades(axes: Axes, low: float, high: float = 1.0) -> None:
    """A logarithmic y axis. Plain text labels draw much faster than typeset ones."""

    def power_of_ten(value: float, _: Any) -> str:
        return "10" + str(round(math.log10(value))).translate(_SUPERSCRIPTS)

    axes.set(yscale="log", ylim=(low, high))
    axes.yaxis.set_major_locator(LogLocator(numticks=15))
    axes.yaxis.set_major_formatter(FuncFormatter(power_of_ten))
    axes.yaxis.set_minor_locator(LogLocator(subs=(2, 5), numticks=15))
    axes.yaxis.set_minor_formatter(NullFormatter())


def to_png(figure: Figure) -> bytes:
    """Adds one legend below all panels, and renders the figure."""
    entries: dict[str, Any] = {}
    for axes in figure.axes:
        for handle, name in zip(*axes.get_legend_handles_labels(), strict=True):
            entries.setdefault(name, handle)
    if entries:
        names = sorted(entries, key=lambda name: name.lower() not in SCHEME_STYLES)
        width, height = figure.get_size_inches()
        fitting = max(int(width / (0.55 + 0.07 * max(map(len, names)))), 1)
        lines = math.ceil(len(names) / fitting)
        layout = {"ncol": math.ceil(len(names) / lines), "frameon": False, "fontsize": 9}
        figure.legend([entries[name] for name in names], names, loc="lower center", **layout)
        figure.get_layout_engine().set(rect=(0, (0.1 + 0.2 * lines) / height, 1, 1))
    return rendered(figure, "png")


def rendered(figure: Figure, kind: str, dpi: int = DPI) -> bytes:
    """As "png" or "pdf". A PDF has no date, and TrueType fonts, since publishers refuse Type 3."""
    metadata = {"png": {"Software": "gr-pofdma"}, "pdf": {"CreationDate": None}}[kind]
    image = io.BytesIO()
    with rc_context({"pdf.fonttype": 42}):
        figure.savefig(image, format=kind, dpi=dpi, metadata=metadata)
    return image.getvalue()
