# SPDX-License-Identifier: GPL-3.0-or-later
"""The live table of users."""

import math
import time
from fractions import Fraction
from typing import Any, NamedTuple

import pmt
from PyQt5 import QtCore, QtWidgets

from ..pofdma_python import FECS, MODULATIONS, link
from .display import SILENT_AFTER_S, SILENT_OPACITY, columns, display

MAX_USERS = link.max_users * link.max_layers
MAX_DEVICES = 64
ALIGNMENT: Any = QtCore.Qt.AlignmentFlag.AlignRight | QtCore.Qt.AlignmentFlag.AlignVCenter
NOT_MEASURED = "\N{EN DASH}"
_PRECODERS = ("plain", "DCT", "DFT", "plain", "DFT", "own")  # of SCHEMES, and then of a matrix
_FORM = {"width": int, "scheme": int, "modulation": int, "fec": int, "code_rate": float}
TRAFFIC_HEADINGS = ["Resent", "Goodput\n(kbit/s)"]


class Figures(NamedTuple):
    """One user's entries in a message on "slots"."""

    snr_db: float
    power_db: float
    cfo: float
    delay: float
    packets: int
    lost: int


def _coding(scheme: int, modulation: int, fec: int, code_rate: float) -> str:
    """The three names come as places in their lists."""
    names = list(
        zip((_PRECODERS, (*MODULATIONS, "own"), FECS), (scheme, modulation, fec), strict=True)
    )
    if not (all(0 <= index < len(known) for known, index in names) and 0 < code_rate <= 1):
        return NOT_MEASURED
    precoder, symbols, code = (known[index] for known, index in names)
    return f"{precoder} {symbols} {code} {Fraction(code_rate).limit_denominator(16)}"


class Traffic(NamedTuple):
    """One user's further entries in a message on "states", in a cell with LDPC."""

    resent: float
    goodput_bps: float
    # The packets of a reliable user, each counted once; otherwise -1.
    delivered: float

    def cells(self) -> list[str]:
        return [f"{self.resent:.0f}", f"{self.goodput_bps / 1e3:.1f}"]


def _check_users(users: list[int]) -> None:
    for user in users:
        if not 0 <= user < MAX_USERS:
            raise ValueError(f"user is {user}; it must be from 0 to {MAX_USERS - 1}")


def _signed(value: float, decimals: int) -> str:
    if math.isnan(value):
        return NOT_MEASURED
    # Adding 0.0 turns -0.0 into 0.0, so that a steady zero does not flicker.
    return f"{round(value, decimals) + 0.0:+.{decimals}f}"


class user_table(display):
    """A live table of each user heard: SNR, power, offset, delay, packets, loss, width and coding.

    The coding is the precoder, modulation, code and rate of the user's latest data. A user who has
    been silent for two seconds turns grey. Outside GRC, create a QApplication first, and put
    the block's `widget` into a window.

    With random access it lists the latest 64 devices. Their packets and losses are not known.

    Ports:
        slots: messages from a receiver or deframer.
        states: optional dictionaries with the sequences "user" and "state", which add a column.
            A ranging controller also sends each user's repeats and goodput here.

    Args:
        title: above the table.
        spacing_hz: the subcarrier spacing, rate / (wf.fft_len * link.oversample). Unless it is 0,
            offsets are shown in Hz instead of subcarriers.

    Example:
        >>> top, table = gr.top_block(), pofdma.user_table()
        >>> top.msg_connect(pofdma.receiver(pofdma.link()), "slots", table, "slots")
        >>> table.widget.show()
    """

    def __init__(self, title: str = "Users", spacing_hz: float = 0.0) -> None:
        self.set_spacing_hz(spacing_hz)
        super().__init__("user_table", title)
        self._figures: dict[int, Figures] = {}
        self._forms: dict[int, list[str]] = {}
        self._heard_at: dict[int, float] = {}
        self._states: dict[int, str] = {}
        self._traffic: dict[int, Traffic] = {}
        self._has_devices = False
        self._add_input("slots", self._store_slot)
        self._add_input("states", self._store_states)

        self._table = QtWidgets.QTableWidget()
        # Room for the heading and four users, or a stock plot beside it takes all the height.
        self._table.setMinimumHeight(8 * self._table.fontMetrics().height())
        self._table.setEditTriggers(QtWidgets.QTableWidget.NoEditTriggers)
        self._table.setAlternatingRowColors(True)
        self._table.setShowGrid(False)
        self._table.verticalHeader().hide()
        self._table.verticalHeader().setDefaultSectionSize(self._table.fontMetrics().height() + 6)
        self._table.horizontalHeader().setDefaultAlignment(ALIGNMENT)
        self._summary = QtWidgets.QLabel()
        self._layout.addWidget(self._table)
        self._layout.addWidget(self._summary)
        self.refresh()

    def set_spacing_hz(self, spacing_hz: float) -> None:
        if not 0 <= spacing_hz < math.inf:
            raise ValueError(f"spacing_hz is {spacing_hz:g}; it must be finite and 0 or more")
        self._spacing_hz = spacing_hz

    def _store_devices(self, message: pmt.pmt_base) -> None:
        measured = dict.fromkeys(Figures._fields[:4], float)
        rows = zip(*columns(message, user=int, **measured), strict=True)
        with self._lock:
            self._has_devices = True
            for device, snr_db, power_db, cfo, delay in (row for row in rows if row[0] >= 0):
                self._heard_at.pop(device, None)
                self._heard_at[device] = time.monotonic()
                self._figures[device] = Figures(snr_db, power_db, cfo, delay, 0, 0)
            for device in [*self._heard_at][:-MAX_DEVICES]:
                del self._heard_at[device], self._figures[device]

    def _store_slot(self, message: pmt.pmt_base) -> None:
        if pmt.is_dict(message) and pmt.dict_has_key(message, pmt.intern("messages")):
            return self._store_devices(message)
        users, *figures = columns(message, user=int, **Figures.__annotations__)
        _check_users(users)
        forms = {}
        if pmt.dict_has_key(message, pmt.intern("fec")):
            rows = zip(*columns(message, user=int, **_FORM), strict=True)
            forms = {user: [str(width), _coding(*coding)] for user, width, *coding in rows}
        with self._lock:
            self._forms.update(forms)
            self._figures.update(zip(users, map(Figures, *figures), strict=True))
            self._heard_at.update(dict.fromkeys(users, time.monotonic()))

    def _store_states(self, message: pmt.pmt_base) -> None:
        users, states = columns(message, user=int, state=str)
        _check_users(users)
        traffic = []
        if pmt.dict_has_key(message, pmt.intern("resent")):
            traffic = [*map(Traffic, *columns(message, user=int, **Traffic.__annotations__)[1:])]
        with self._lock:
            self._states.update(zip(users, states, strict=True))
            self._traffic.update(zip(users, traffic, strict=False))

    def _cells(self, figures: Figures) -> list[str]:
        spacing = self._spacing_hz
        expected = figures.packets + figures.lost
        measured = [
            f"{figures.snr_db:.1f}",
            _signed(figures.power_db, 1),
            _signed(figures.cfo * spacing, 0) if spacing else _signed(figures.cfo, 3),
            _signed(figures.delay, 2),
        ]
        if self._has_devices:
            return measured
        return [
            *measured,
            str(figures.packets),
            str(figures.lost),
            f"{100 * figures.lost / expected:.1f}" if expected else NOT_MEASURED,
        ]

    def _headings(self) -> list[str]:
        offset = f"Offset\n({'Hz' if self._spacing_hz else 'subcarriers'})"
        measured = ["SNR\n(dB)", "Power\n(dB)", offset, "Delay\n(samples)"]
        if self._has_devices:
            return ["Device", *measured]
        return ["User", *measured, "Packets", "Lost", "Loss\n(%)"]

    def refresh(self) -> None:
        with self._lock:
            figures, states, traffic = dict(self._figures), dict(self._states), dict(self._traffic)
            forms = dict(self._forms)
            since = time.monotonic() - SILENT_AFTER_S
            active = {user for user, heard in self._heard_at.items() if heard > since}
        # The receiver counts a repeat as a packet, and the gap before it as a loss.
        for user, flow in traffic.items():
            if user in figures and 0 <= flow.delivered < math.inf:
                figures[user] = figures[user]._replace(packets=int(flow.delivered), lost=0)
        users = sorted(figures | states)
        headings = self._headings()
        unheard = [NOT_MEASURED] * (len(headings) - 1)
        if forms:
            headings += ["Width", "Coding"]
        if states:
            headings.append("State")
        if traffic:
            headings += TRAFFIC_HEADINGS
        self._table.setRowCount(len(users))
        self._table.setColumnCount(len(headings))
        self._table.setHorizontalHeaderLabels(headings)
        for row, user in enumerate(users):
            cells = [str(user), *(self._cells(figures[user]) if user in figures else unheard)]
            if forms:
                cells += forms.get(user, [NOT_MEASURED] * 2)
            if states:
                cells.append(states.get(user, NOT_MEASURED))
            if traffic:
                unknown = [NOT_MEASURED] * len(TRAFFIC_HEADINGS)
                cells += traffic[user].cells() if user in traffic else unknown
            self._show_row(row, cells, user in active)
        self._share_width()

        packets = sum(user.packets for user in figures.values())
        lost = sum(user.lost for user in figures.values())
        summary = f"{len(active)} of {len(users)} active, {packets} packets, {lost} lost"
        if self._has_devices:
            summary = f"The latest {len(users)} devices. What was lost, no receiver can know"
        self._summary.setText(summary if users else "No user heard yet")

    def _share_width(self) -> None:
        """Each column gets what its text needs, and an equal share of the rest.

        The table asks for that much room, so that no window cuts its last column off.
        """
        table, header = self._table, self._table.horizontalHeader()
        needed = [
            max(header.sectionSizeHint(column), table.sizeHintForColumn(column))
            for column in range(table.columnCount())
        ]
        frame = 2 * table.frameWidth() + table.verticalScrollBar().sizeHint().width()
        table.setMinimumWidth(max(table.minimumWidth(), sum(needed) + frame))
        spare = max(table.viewport().width() - sum(needed), 0) // len(needed)
        for column, width in enumerate(needed):
            table.setColumnWidth(column, width + spare)

    def _show_row(self, row: int, cells: list[str], active: bool) -> None:
        # The palette's placeholder colour is of no use: in GRC's window it can be plain black.
        ink = self._table.palette().text().color()
        ink.setAlphaF(1.0 if active else SILENT_OPACITY)
        for column, text in enumerate(cells):
            item = self._table.item(row, column)
            if item is None:
                item = QtWidgets.QTableWidgetItem()
                item.setTextAlignment(ALIGNMENT)
                self._table.setItem(row, column, item)
            item.setText(text)
            item.setForeground(ink)
