# SPDX-License-Identifier: GPL-3.0-or-later
"""The one picture: what is left of the paper's gain at the antenna, and what it is worth."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from numpy.typing import ArrayLike

from ..style import MODULATION_NAMES, SCHEME_STYLES, label, panels
from ..table import Table
from . import antenna
from .amplifier import as_on_the_link

_SHOWN = "ofdma", "sc-fdma", "p-ofdma-dft"
_PITCH, _WIDTH = 0.27, 0.25
_VIEW_NAMES = (
    "on the samples,\nbefore the DAC",
    "ideally interpolated,\nsame bandwidth",
    "pulse-shaped,\nP-OFDMA 1.5 times\nas wide",
)


def _bars(axes: Axes, groups: Sequence[str], values: Sequence[ArrayLike]) -> None:
    for index, (scheme, heights) in enumerate(zip(_SHOWN, values, strict=True)):
        x = np.arange(len(groups)) + _PITCH * (index - 1)
        bars = axes.bar(x, heights, _WIDTH, color=SCHEME_STYLES[scheme][0], label=scheme.upper())
        axes.bar_label(bars, fmt="%.1f", padding=2, fontsize=9)
    axes.set_xticks(range(len(groups)), groups)
    axes.grid(False, axis="x")
    axes.margins(y=0.1)


def figure(peaks: Table, needed: Table) -> Figure:
    result, ((left, right),) = panels(1, 2, size=(5, 3.7))
    levels = [
        [antenna.level(peaks, "peak_1e3_db", scheme, "16qam", view) for view in antenna.VIEWS]
        for scheme in _SHOWN
    ]
    _bars(left, _VIEW_NAMES, levels)
    title = f"Peak power\n16-QAM, {antenna.M} subcarriers per user"
    label(left, title, "", antenna.PEAK_LABEL)
    schemes = [as_on_the_link(needed).where(scheme=scheme) for scheme in _SHOWN]
    _bars(right, list(MODULATION_NAMES.values()), [points["backoff_db"] for points in schemes])
    comb = schemes[-1]
    x = np.arange(len(MODULATION_NAMES)) + _PITCH
    hatching = {"fill": False, "hatch": "////", "edgecolor": "#5c3500", "linewidth": 0}
    extra = comb["backoff_db"] - comb["for_evm_db"]
    right.bar(x, extra, _WIDTH, comb["for_evm_db"], label="needed only against leakage", **hatching)
    title = "Amplifier back-off for the same EVM and leakage limits\n"
    title += "P-OFDMA shaped, in 1.5 times the bandwidth"
    label(right, title, "", "Output back-off (dB)\nLower saves battery")
    return result
