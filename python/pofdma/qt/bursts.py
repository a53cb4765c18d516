# SPDX-License-Identifier: GPL-3.0-or-later
"""The live map of combs and slots in random access."""

from collections import deque
from typing import Any, NamedTuple

import numpy as np
import pmt
import pyqtgraph
from numpy.typing import NDArray
from PyQt5 import QtCore, QtWidgets

from ..checks import whole
from ..pofdma_python import link as Link
from .display import COLORS, columns, display, scalar

MAX_SLOTS = 1024
# For 0, 1, 2, 3 and more messages in one place.
SHADES = ("#ffffff", "#b5d0ee", "#6aa1dc", "#2767b3", "#0a2a5e")
_PALETTE = np.array([[*bytes.fromhex(shade[1:])] for shade in SHADES], np.uint8)


class _Slot(NamedTuple):
    number: int
    users: list[int]
    combs: list[int]


class Picture(NamedTuple):
    """`decoded` counts by slot and comb, from the slot `first`. `sent` needs the truth."""

    first: int
    decoded: NDArray[np.int64]
    missed: list[tuple[int, int]]
    sent: int | None


class burst_map(display):
    """Draws the latest slots of random access: how many bursts were decoded on each comb.

    A cross marks a burst that was found and not decoded. Given the truth on `sent`, it marks each
    message that was lost instead, and the loss is shown. Outside GRC, create a QApplication first,
    and put the block's `widget` into a window.

    Ports:
        slots: messages from a receiver or deframer.
        sent: optional messages from a population.

    Args:
        link: the receiver's.
        title: above the map.
        n_slots: how many are shown, up to 1,024.

    Example:
        >>> link = pofdma.link(access="random")
        >>> top, bursts = gr.top_block(), pofdma.burst_map(link)
        >>> top.msg_connect(pofdma.receiver(link), "slots", bursts, "slots")
        >>> bursts.widget.show()
    """

    def __init__(self, link: Link, title: str = "Bursts", n_slots: int = 100) -> None:
        if not isinstance(link, Link):
            raise TypeError(f"link is {link!r:.60}; it must be a pofdma.link")
        self._link, self._n_slots = link, whole("n_slots", n_slots, 1, MAX_SLOTS)
        super().__init__("burst_map", title)
        self._heard: deque[_Slot] = deque(maxlen=self._n_slots)
        # The truth runs ahead of the receiver, by what the buffers between them hold.
        self._sent: deque[_Slot] = deque(maxlen=self._n_slots + MAX_SLOTS)
        self._add_input("slots", lambda message: self._store(self._heard, message))
        self._add_input("sent", lambda message: self._store(self._sent, message))

        self._plot = pyqtgraph.PlotWidget(background="w", enableMenu=False)
        self._plot.setMinimumSize(320, 240)
        self._plot.setMouseEnabled(False, False)
        self._plot.hideButtons()
        for side, name in ("bottom", "Slot"), ("left", "Comb"):
            self._plot.getAxis(side).setTextPen("k")
            self._plot.getAxis(side).enableAutoSIPrefix(False)
            self._plot.setLabel(side, name)
        self._image = pyqtgraph.ImageItem(axisOrder="col-major")
        self._crosses = pyqtgraph.ScatterPlotItem(symbol="x", size=9, pen=None, brush=COLORS[1])
        self._plot.addItem(self._image)
        self._plot.addItem(self._crosses)
        self._summary = QtWidgets.QLabel()
        self._layout.addWidget(self._plot, 1)
        self._layout.addWidget(self._summary)
        self.refresh()

    def _store(self, slots: deque[_Slot], message: pmt.pmt_base) -> None:
        users, combs = columns(message, user=int, comb=int)
        for comb in combs:
            whole("comb", comb, 0, self._link.wf.n_users - 1)
        number = round(scalar(message, "sample", int) / self._link.slot_len)
        with self._lock:
            if slots and number < slots[-1].number:
                slots.clear()
            slots.append(_Slot(number, users, combs))

    def picture(self) -> Picture:
        with self._lock:
            heard, sent = [*self._heard], [*self._sent]
        # A receiver reports no slot in which it found nothing, so time is also the truth's.
        lag = 4 + (1 << 19) // self._link.slot_len
        last = max(heard[-1].number if heard else 0, sent[-1].number - lag if sent else 0)
        first = max(last + 1 - self._n_slots, 0)
        decoded = np.zeros((self._n_slots, self._link.wf.n_users), np.int64)
        missed, found = [], set()
        for slot in (each for each in heard if each.number >= first):
            for user, comb in zip(slot.users, slot.combs, strict=True):
                if user < 0:
                    missed.append((slot.number, comb))
                else:
                    decoded[slot.number - first, comb] += 1
                    found.add((slot.number, user, comb))
        if not sent:
            return Picture(first, decoded, missed, None)
        span = 2 * self._link.repeats - 1
        due = [
            (slot.number, user, comb)
            for slot in sent
            if first <= slot.number <= last + 1 - span
            for user, comb in zip(slot.users, slot.combs, strict=True)
        ]
        lost = [(n, c) for n, u, c in due if all((n + i, u, c) not in found for i in range(span))]
        return Picture(first, decoded, lost, len(due))

    def refresh(self) -> None:
        first, decoded, missed, sent = self.picture()
        area = QtCore.QRectF(first - 0.5, -0.5, *decoded.shape)
        self._image.setImage(_PALETTE[np.minimum(decoded, len(SHADES) - 1)], levels=(0, 255))
        self._image.setRect(area)
        self._crosses.setData(pos=np.reshape(missed, (-1, 2)))
        self._plot.setRange(area, padding=0)

        def key(colour: str, sign: str, meaning: Any) -> str:
            return f'<span style="color: {colour}">{sign}</span>&nbsp;{meaning}'

        counts = [*range(1, len(SHADES) - 1), "more"]
        shades = " ".join(key(c, "■", n) for c, n in zip(SHADES[1:], counts, strict=True))
        crossed = f"{len(missed):,} found and not decoded"
        if sent is not None:
            share = f" ({len(missed) / sent:.2%})" if sent else ""
            crossed = f"{len(missed):,} of {sent:,} lost{share}, by the simulator's truth"
        self._summary.setText(f"Decoded: {shades} &emsp; {key(COLORS[1], '<b>✕</b>', crossed)}")
