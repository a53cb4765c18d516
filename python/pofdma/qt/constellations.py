# SPDX-License-Identifier: GPL-3.0-or-later
"""The live constellations of any set of users."""

import math
import time
from collections import deque
from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pmt
from PyQt5 import QtCore, QtGui, QtWidgets
from pyqtgraph.functions import create_qpolygonf, ndarray_from_qpolygonf

from ..checks import whole
from .display import COLORS, SILENT_AFTER_S, SILENT_OPACITY, display

MAX_PANELS = 256
MAX_POINTS = 16384
# From a panel's centre to its edge. The corners of 64-QAM are at 1.08.
REACH = 1.6
GAP = 4
_USER, _BEFORE = pmt.intern("user"), pmt.intern("before")
_CENTRED: Any = QtCore.Qt.AlignmentFlag.AlignCenter


class Panel(NamedTuple):
    """One square of the plot."""

    title: str
    symbols: np.ndarray
    color: str
    active: bool


class _Latest:
    """One user's latest slots. They stay messages until they are drawn, as most never are."""

    def __init__(self) -> None:
        self.slots: deque[tuple[pmt.pmt_base, pmt.pmt_base]] = deque()
        self.count = 0
        self.heard_at = -math.inf

    def add(self, before: pmt.pmt_base, after: pmt.pmt_base, wanted: int) -> None:
        self.slots.append((before, after))
        self.count += pmt.length(after)
        self.heard_at = time.monotonic()
        while self.count - pmt.length(self.slots[0][1]) >= wanted:
            self.count -= pmt.length(self.slots.popleft()[1])


def _joined(vectors: Iterable[pmt.pmt_base], wanted: int) -> np.ndarray:
    return np.concatenate([[], *map(pmt.c32vector_elements, vectors)])[-wanted:]


class Panels(QtWidgets.QWidget):
    """Squares that are as large as the widget allows. It paints them itself, so 64 stay quick."""

    def __init__(self) -> None:
        super().__init__()
        self.panels: list[Panel] = []
        # How many neighbours stay in one row.
        self.group = 1
        self.setMinimumSize(220, 200)
        self.setSizePolicy(QtWidgets.QSizePolicy.Expanding, QtWidgets.QSizePolicy.Expanding)

    def sizeHint(self) -> QtCore.QSize:
        return QtCore.QSize(540, 320)

    def _side(self, columns: int) -> int:
        rows = math.ceil(len(self.panels) / columns)
        tall = self.height() // rows - self.fontMetrics().height()
        return min(self.width() // columns, tall) - GAP

    def paintEvent(self, event: Any) -> None:
        painter = QtGui.QPainter(self)
        if not self.panels:
            painter.drawText(self.rect(), _CENTRED, "No user heard yet")
            return
        columns = max(range(self.group, len(self.panels) + 1, self.group), key=self._side)
        side, line = max(self._side(columns), 1), self.fontMetrics().height()
        left = (self.width() - columns * (side + GAP) + GAP) // 2
        top = (self.height() - math.ceil(len(self.panels) / columns) * (side + line + GAP)) // 2
        fits = all(self.fontMetrics().horizontalAdvance(p.title) <= side for p in self.panels)
        for index, panel in enumerate(self.panels):
            row, column = divmod(index, columns)
            x, y = left + column * (side + GAP), top + row * (side + line + GAP)
            painter.setOpacity(1.0 if panel.active else SILENT_OPACITY)
            painter.setPen(self.palette().text().color())
            title = panel.title if fits else panel.title.removeprefix("User ")
            painter.drawText(QtCore.QRect(x, y, side, line), _CENTRED, title)
            _paint(painter, QtCore.QRectF(x, y + line, side, side), panel)


def _paint(painter: QtGui.QPainter, square: QtCore.QRectF, panel: Panel) -> None:
    centre, scale = square.center(), square.width() / (2 * REACH)
    painter.fillRect(square, QtGui.QColor("white"))
    painter.setPen(QtGui.QColor("#d8d8d8"))
    painter.drawRect(square)
    painter.drawEllipse(centre, scale, scale)
    painter.drawLine(QtCore.QLineF(square.left(), centre.y(), square.right(), centre.y()))
    painter.drawLine(QtCore.QLineF(centre.x(), square.top(), centre.x(), square.bottom()))
    inside = panel.symbols[np.maximum(abs(panel.symbols.real), abs(panel.symbols.imag)) < REACH]
    if inside.size:
        points = create_qpolygonf(inside.size)
        pixels = ndarray_from_qpolygonf(points)
        pixels[:, 0] = centre.x() + scale * inside.real
        pixels[:, 1] = centre.y() - scale * inside.imag
        painter.setPen(QtGui.QPen(QtGui.QColor(panel.color), 3 if square.width() > 220 else 2))
        painter.drawPoints(points)


class constellation_plot(display):
    """Draws each user's equalised symbols in a square of its own, with the unit circle.

    Where users share tones, each has two squares: before the others were cancelled, and after. A
    user who has been silent for two seconds turns pale. Outside GRC, create a QApplication first,
    and put the block's `widget` into a window.

    Ports:
        symbols: PDUs from a receiver or deframer.

    Args:
        title: above the plot.
        users: up to 256, in this order. None shows those that are heard.
        n_points: how many of a user's latest symbols are shown, up to 16,384.
        before: whether to show the symbols before cancellation too.

    Methods:
        set_users(users), set_before(before): change them during a run.

    Example:
        >>> top, plot = gr.top_block(), pofdma.constellation_plot(users=[1, 2, 7])
        >>> top.msg_connect(pofdma.receiver(pofdma.link()), "symbols", plot, "symbols")
        >>> plot.widget.show()
    """

    def __init__(
        self,
        title: str = "Constellations",
        users: Sequence[int] | int | None = None,
        n_points: int = 1024,
        before: bool = True,
    ) -> None:
        self._n_points = whole("n_points", n_points, 1, MAX_POINTS)
        self.set_users(users)
        self.set_before(before)
        super().__init__("constellation_plot", title)
        self._latest: dict[int, _Latest] = {}
        self._shared = False
        self._add_input("symbols", self._store)
        self._panels = Panels()
        self._layout.addWidget(self._panels)
        self.refresh()

    def set_users(self, users: Sequence[int] | int | None) -> None:
        listed = None if users is None else np.ravel(users).tolist()
        whole("the number of users", len(listed or ()), 0, MAX_PANELS)
        self._users = listed and [whole("user", user, 0, 2**24 - 1) for user in listed]

    def set_before(self, before: bool) -> None:
        self._before = bool(before)

    def _store(self, pdu: pmt.pmt_base) -> None:
        if not (pmt.is_pair(pdu) and pmt.is_dict(pmt.car(pdu)) and pmt.is_c32vector(pmt.cdr(pdu))):
            raise ValueError("it must be a PDU of complex symbols")
        metadata, after = pmt.car(pdu), pmt.cdr(pdu)
        number = pmt.dict_ref(metadata, _USER, pmt.PMT_NIL)
        before = pmt.dict_ref(metadata, _BEFORE, after)
        if not (pmt.is_integer(number) and pmt.is_c32vector(before)):
            raise ValueError('it must have an integer "user", and any "before" must be complex')
        user, wanted = pmt.to_long(number), self._users
        if not (pmt.length(after) and pmt.length(before)) or not (wanted is None or user in wanted):
            return
        with self._lock:
            self._shared = self._shared or pmt.dict_has_key(metadata, _BEFORE)
            # The user who has been silent for longest comes first, and makes room.
            self._latest[user] = self._latest.pop(user) if user in self._latest else _Latest()
            self._latest[user].add(before, after, self._n_points)
            if len(self._latest) > MAX_PANELS:
                del self._latest[next(iter(self._latest))]

    def refresh(self) -> None:
        since = time.monotonic() - SILENT_AFTER_S
        with self._lock:
            users = sorted(self._latest) if self._users is None else self._users
            latest = [self._latest.get(user) or _Latest() for user in users]
            found = [(list(own.slots), own.heard_at > since) for own in latest]
            both = self._shared and self._before
        kinds = (
            [(0, " before", COLORS[1]), (1, " after", COLORS[0])] if both else [(1, "", COLORS[0])]
        )
        self._panels.group = len(kinds)
        self._panels.panels = [
            Panel(
                f"User {user}{when}",
                _joined((slot[i] for slot in slots), self._n_points),
                color,
                active,
            )
            for user, (slots, active) in zip(users, found, strict=True)
            for i, when, color in kinds
        ]
        self._panels.update()
