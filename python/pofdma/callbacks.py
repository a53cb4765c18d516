# SPDX-License-Identifier: GPL-3.0-or-later
"""How a widget changes a setting, or learns that it cannot.

PyQt aborts the program if a callback raises, so these log instead.
"""

import inspect
import sys
from collections.abc import Callable
from types import FunctionType
from typing import Any

from gnuradio import gr

_told: set[tuple[str, str]] = set()


def evaluated(expression: FunctionType) -> Any:
    """GRC makes `self.n` of `n` in a callback, but leaves `link.slot_len` undefined."""
    flowgraph = inspect.getclosurevars(expression).nonlocals.get("self")
    names = expression.__globals__ | getattr(flowgraph, "__dict__", {})
    return FunctionType(expression.__code__, names, closure=expression.__closure__)()


class _Variable:
    """Stands for the variable of that name in the flowgraph whose method asks."""

    def __init__(self, name: str) -> None:
        self._name = name

    def __getattr__(self, attribute: str) -> Any:
        return getattr(getattr(sys._getframe(1).f_locals.get("self"), self._name), attribute)


def share(module: dict[str, Any], name: str) -> None:
    """Lets a stock block's callback, which has no `evaluated`, use `link.noise_voltage(snr)`.

    A plain global would not do, since one hier block may be there twice with different links.
    """
    module.setdefault(name, _Variable(name))


def adjust(block: Any, setter: str, value: Any) -> None:
    """Calls the setter of that name, and logs a bad value instead of raising.

    `value` may be a lambda that gives the value. That of set_code is a pair.
    """
    try:
        if isinstance(value, FunctionType):
            expression, value = value, ...
            value = evaluated(expression)
        getattr(block, setter)(*value if setter == "set_code" else (value,))
    except (ValueError, TypeError, ArithmeticError, LookupError) as error:
        # The text of a TypeError from the bindings is a list of signatures.
        reason = "that is the wrong type" if isinstance(error, TypeError) else error
        shown = "..." if value is ... else repr(value)
        gr.logger(block.alias()).error(f"ignored {setter}({shown}): {reason}")


def cpp_users(setting: Any) -> str:
    """A GRC setting of one user, a list or None, as C++. One user stays an expression."""
    users = setting()
    if hasattr(users, "__len__"):
        return f"std::vector<int64_t>{{{', '.join(str(int(user)) for user in users)}}}"
    return "std::nullopt" if users is None else str(setting)


def fixed(flowgraph: str, block: str, setting: str, expression: Callable[[], Any]) -> None:
    """Says that a setting cannot change during a run: once in the log, and in the window.

    GRC calls it whenever a variable in `expression` is set. The expression is never evaluated.
    """
    text = f"{setting} of {block} cannot change while the flowgraph runs; set it and run again"
    tell(flowgraph, text)


def tell(flowgraph: str, text: str) -> None:
    """Once in the log, and in the window until something else is told. No text clears that."""
    if text and (flowgraph, text) not in _told:
        _told.add((flowgraph, text))
        gr.logger(str(flowgraph)).warn(text)
    show(text)


def show(text: str) -> None:
    """In the window, if there is one."""
    if "PyQt5.QtWidgets" in sys.modules:
        _show_in_window(sys.modules["PyQt5.QtWidgets"], text)


def _show_in_window(widgets: Any, text: str) -> None:
    from PyQt5 import QtCore

    application = widgets.QApplication.instance()
    if not isinstance(application, widgets.QApplication):
        return
    # A Function Probe sets its variable from a thread that must not touch the window.
    if QtCore.QThread.currentThread() != application.thread():
        return
    for window in application.topLevelWidgets():
        if layout := getattr(window, "top_scroll_layout", None):
            notice = window.findChild(widgets.QLabel, "pofdma_notice")
            if notice is None:
                notice = widgets.QLabel(objectName="pofdma_notice", wordWrap=True)
                notice.setStyleSheet("background: #fff3c4; color: black; padding: 4px")
                layout.insertWidget(0, notice)
            notice.setText(text)
            notice.setVisible(bool(text))
