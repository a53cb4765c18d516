# SPDX-License-Identifier: GPL-3.0-or-later
"""What the display blocks share: messages arrive in one thread and are drawn in another."""

import threading
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from PyQt5 import QtCore, QtWidgets

REFRESH_MS = 200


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


def columns(message: pmt.pmt_base, **types: type) -> list[list]:
    """The equally long sequences under those keys, converted to those types."""
    found: list[np.ndarray] = [np.asarray(field(message, key), kind) for key, kind in types.items()]
    if any(values.shape != (found[0].size,) for values in found):
        raise ValueError(f"{', '.join(types)} must be sequences of one length")
    return [values.tolist() for values in found]


class display(gr.basic_block):
    """A block with message inputs only, and a `widget` to put into a window.

    Handlers only store what they are sent, under `_lock`. Qt's own thread calls `refresh`, so a
    busy window never holds up the flowgraph.
    """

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
        self._timer.start(REFRESH_MS)

    def refresh(self) -> None:
        """Draws what has arrived."""
        raise NotImplementedError

    def _add_input(self, port: str, store: Callable[[pmt.pmt_base], None]) -> None:
        def handle(message: pmt.pmt_base) -> None:
            try:
                store(message)
            except (ValueError, TypeError, OverflowError) as error:
                self._log.warn(f'ignored a message on "{port}": {error}')

        # GNU Radio looks a Python handler up on the block, by its name.
        handle.__name__ = f"_handle_{port}"
        setattr(self, handle.__name__, handle)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handle)
