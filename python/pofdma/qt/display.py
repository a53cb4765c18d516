# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display blocks share: messages arrive in one thread and are drawn in another."""

import numbers
import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

from .. import callbacks
from ..checks import whole

REFRESH_MS = 200
SCREEN_SHARE = 0.95
SILENT_AFTER_S = 2.0
SILENT_OPACITY = 0.4
COLORS = ("#0033cc", "#d62020", "#14863a", "#000000", "#d97a00", "#9030c0", "#009aa8", "#8a5a2b")


def field(message: pmt.pmt_base, key: str) -> Any:
    """The value under `key` in a dictionary message."""
    if not (pmt.is_dict(message) and pmt.dict_has_key(message, pmt.intern(key))):
        raise ValueError(f'it must be a dictionary with the key "{key}"')
    value = pmt.dict_ref(message, pmt.intern(key), pmt.PMT_NIL)
    if pmt.is_u64vector(value):  # pmt.to_python does not know this type
        return pmt.u64vector_elements(value)
    if pmt.is_pair(value) or pmt.is_null(value):
        return [pmt.to_python(pmt.nth(i, value)) for i in range(pmt.length(value))]
    return pmt.to_python(value)


def _converted(key: str, value: Any, kind: type) -> Any:
    if kind is int:
        return whole(key, value, -(2**63), 2**64)
    if not isinstance(value, str if kind is str else numbers.Real):
        raise ValueError(f"{key} is {value!r}; it must be {'text' if kind is str else 'a number'}")
    return kind(value)


def scalar(message: pmt.pmt_base, key: str, kind: type) -> Any:
    """The int, float or str under that key."""
    return _converted(key, field(message, key), kind)


def columns(message: pmt.pmt_base, **types: type) -> list[list]:
    """The equally long sequences of int, float or str under those keys."""
    found = {key: field(message, key) for key in types}
    sequences = all(isinstance(values, list | tuple | np.ndarray) for values in found.values())
    if not sequences or len({len(values) for values in found.values()}) != 1:
        raise ValueError(f"{', '.join(types)} must be sequences of one length")
    return [[_converted(key, value, kind) for value in found[key]] for key, kind in types.items()]


class display(gr.basic_block):
    """A block with message inputs only, and a `widget` to put into a window.

    Handlers only store what they are sent, under `_lock`. Qt's own thread calls `refresh`, so a
    busy window never holds up the flowgraph.
    """

    adjust = callbacks.adjust

    def __init__(self, name: str, title: str) -> None:
        if not isinstance(QtWidgets.QApplication.instance(), QtWidgets.QApplication):
            raise RuntimeError(f"{name} needs a window; create a QApplication before it")
        super().__init__(name=name, in_sig=None, out_sig=None)
        self._lock = threading.Lock()
        self._log = gr.logger(name)
        self.widget = QtWidgets.QWidget()
        self._layout = QtWidgets.QVBoxLayout(self.widget)
        heading = QtWidgets.QLabel()
        heading.setAlignment(QtCore.Qt.AlignmentFlag.AlignCenter)
        heading.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        heading.setText(title)
        heading.setStyleSheet("font-weight: bold")
        self._layout.addWidget(heading)
        heading.setVisible(bool(title))
        self._timer = QtCore.QTimer(self.widget)
        self._timer.timeout.connect(self.refresh)
        self._timer.timeout.connect(self._fit_window)
        self._timer.start(REFRESH_MS)
        self._room = QtCore.QSize()

    def refresh(self) -> None:
        """Draws what has arrived."""
        raise NotImplementedError

    def _fit_window(self) -> None:
        """GRC's window starts small, and scrolls rather than grows. This makes it grow."""
        window = self.widget.window()
        scroll = getattr(window, "top_scroll", None)
        if scroll is None or not window.isVisible():
            return
        before, self._room = self._room, scroll.widget().minimumSizeHint()
        if self._room == before:
            return
        # A size that the user chose in an earlier run stays, as long as everything fits.
        fresh = before.isEmpty() and not window.settings.contains("geometry")
        wanted = scroll.widget().sizeHint() if fresh else QtCore.QSize(self._room)
        wanted += window.size() - scroll.size()
        screen = window.screen().availableSize() * SCREEN_SHARE
        window.resize(wanted.boundedTo(screen).expandedTo(window.size()))

    def _add_input(self, port: str, store: Callable[[pmt.pmt_base], None]) -> None:
        def handle(message: pmt.pmt_base) -> None:
            try:
                store(message)
            # The last two are how some of pmt's own errors arrive.
            except (ValueError, TypeError, OverflowError, RuntimeError, LookupError) as error:
                self._log.warn(f'ignored a message on "{port}": {error}')

        # GNU Radio looks a Python handler up on the block, by its name.
        handle.__name__ = f"_handle_{port}"
        setattr(self, handle.__name__, handle)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handle)
