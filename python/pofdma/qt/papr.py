# SPDX-License-Identifier: GPL-3.0-or-later
"""The live plot of PAPR distributions."""

import html
from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pmt
import pyqtgraph
from PyQt5 import QtWidgets

from ..checks import real
from .display import COLORS, columns, display, scalar

# As pyqtgraph names them, and as the legend shows them.
MARKS = tuple(zip(("s", "o", "t1", "d", "t", "star", "t2", "t3"), "■●▲◆▼★▶◀", strict=True))
MARK_SIZE = 9
DECADES = 4
MAX_PAPR_DB = 12
MAX_THRESHOLD_DB = 1000
# The probe's level_db is exceeded by one block in this many.
LEVEL_BLOCKS = 1000


class Report(NamedTuple):
    """What the plot keeps of a probe's message."""

    thresholds_db: list[float]
    ccdf: list[float]
    level_db: float
    blocks: int


class papr_plot(display):
    """Draws the share of blocks whose PAPR is above each level, which is called the CCDF.

    The legend adds the level that one block in 1,000 exceeds. Outside GRC, create a QApplication
    first, and put the block's `widget` into a window.

    Ports:
        papr: messages from a papr_probe. With several labels the ports are papr0, papr1, and so on.

    Args:
        title: above the plot.
        labels: the names of 1 to 8 curves.

    Example:
        >>> top, plot = gr.top_block(), pofdma.papr_plot("PAPR", ["User 3"])
        >>> top.msg_connect(pofdma.papr_probe(256), "papr", plot, "papr")
        >>> plot.widget.show()
    """

    def __init__(self, title: str = "PAPR", labels: Sequence[str] = ("Signal",)) -> None:
        if isinstance(labels, str) or not 1 <= len(labels) <= len(COLORS):
            raise ValueError(f"labels is {labels!r}; it must be a list of 1 to {len(COLORS)} names")
        super().__init__("papr_plot", title)
        self._labels = [str(label) for label in labels]
        self._fresh: dict[int, Report] = {}
        for index in range(len(labels)):
            port = f"papr{index}" if len(labels) > 1 else "papr"
            self._add_input(port, partial(self._store, index))

        plot = _empty_plot()
        self._curves = [plot.plot(antialias=True, **_style(n)) for n in range(len(labels))]
        self._layout.addWidget(plot)
        # The legend is under the plot, because no corner of it is free for every curve.
        self._legend = [QtWidgets.QLabel() for _ in labels]
        for index, entry in enumerate(self._legend):
            # Its text changes, which must not move the plots around it.
            entry.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
            self._layout.addWidget(entry)
            self._describe(index, "")

    def _describe(self, index: int, level: str) -> None:
        swatch = f'<span style="color: {COLORS[index]}">{MARKS[index][1]}</span>'
        self._legend[index].setText(f"{swatch} {html.escape(self._labels[index])}{level}")

    def _store(self, index: int, message: pmt.pmt_base) -> None:
        thresholds_db, ccdf = columns(message, thresholds_db=float, ccdf=float)
        level_db, blocks = scalar(message, "level_db", float), scalar(message, "blocks", int)
        for threshold_db, share in zip(thresholds_db, ccdf, strict=True):
            real("a threshold", threshold_db, -MAX_THRESHOLD_DB, MAX_THRESHOLD_DB)
            real("a share in ccdf", share, 0, 1)
        with self._lock:
            self._fresh[index] = Report(thresholds_db, ccdf, level_db, blocks)

    def refresh(self) -> None:
        with self._lock:
            fresh, self._fresh = self._fresh, {}
        for index, report in fresh.items():
            x, y = _curve(report)
            # Equal curves cover each other, so each has its marks at thresholds of its own.
            marked = np.arange(len(x)) % (2 * len(self._curves)) == 2 * index
            self._curves[index].setData(
                x, y, symbolSize=marked * MARK_SIZE * (len(self._curves) > 1)
            )
            level = f": 1 in {LEVEL_BLOCKS:,} above {report.level_db:.1f} dB"
            self._describe(index, level if report.blocks >= LEVEL_BLOCKS else "")


def _style(index: int) -> dict[str, Any]:
    """Later curves lie on top, and are dashed so that an equal one shows through."""
    pen = pyqtgraph.mkPen(COLORS[index], width=2, dash=[3, 3] if index > 2 else None)
    return {"pen": pen, "symbol": MARKS[index][0], "symbolPen": None, "symbolBrush": COLORS[index]}


def _curve(report: Report) -> tuple[np.ndarray, np.ndarray]:
    """From 1 at 0 dB, down to the share of one block at the first threshold that none exceeds.

    A logarithmic axis has no 0, and without those ends a constant envelope would draw nothing.
    """
    end = np.count_nonzero(report.ccdf) + 1
    shares = np.maximum(report.ccdf[:end], 1 / max(report.blocks, 1))
    return np.append(0.0, report.thresholds_db[:end]), np.append(1.0, shares)


def _empty_plot() -> pyqtgraph.PlotWidget:
    plot = pyqtgraph.PlotWidget(background="w")
    plot.setMinimumSize(280, 180)
    plot.setLogMode(y=True)
    plot.setRange(xRange=(0, MAX_PAPR_DB), yRange=(-DECADES, 0), padding=0.06)
    plot.showGrid(x=True, y=True, alpha=0.15)
    for side, text in (("bottom", "PAPR (dB)"), ("left", "Share of blocks above")):
        axis = plot.getAxis(side)
        axis.enableAutoSIPrefix(False)
        axis.setPen("k")
        axis.setTextPen("k")
        axis.setLabel(text)
    plot.getAxis("left").setTicks([[(-n, f"1e-{n}" if n else "1") for n in range(10)]])
    return plot
