# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a generated Qt program through its own main(), and answers questions about its window.

usage: python3 inspector.py FD PROGRAM [ITS ARGUMENTS]
"""

import runpy
import sys
from multiprocessing.connection import Connection
from pathlib import Path

import numpy as np
from PyQt5 import QtCore, QtGui, QtWidgets


def rows(widget):
    """The table in a widget as it reads: a dictionary from heading to text for each row."""
    table = widget.findChild(QtWidgets.QTableWidget)
    columns = range(table.columnCount())
    headings = [table.horizontalHeaderItem(c).text().replace("\n", " ") for c in columns]
    return [
        {headings[c]: table.item(r, c).text() for c in columns} for r in range(table.rowCount())
    ]


def labels(widget):
    """The text of each label in a widget, as it reads once any markup is rendered."""
    return [
        label.text()
        if label.textFormat() == QtCore.Qt.PlainText
        else QtGui.QTextDocumentFragment.fromHtml(label.text()).toPlainText()
        for label in widget.findChildren(QtWidgets.QLabel)
    ]


def hidden(widget):
    """How many pixels of a table's columns one would have to scroll to, in it or in its window."""
    table, window = widget.findChild(QtWidgets.QTableWidget), widget.window()
    beyond = table.horizontalHeader().length() - table.viewport().width()
    return max(beyond, 0) + window.top_scroll.horizontalScrollBar().maximum()


def curves(widget):
    """The x and y values of each curve in a plot."""
    plot = widget.findChild(QtWidgets.QGraphicsView).getPlotItem()
    return [(curve.xData, curve.yData) for curve in plot.listDataItems()]


def squares(widget):
    """The symbols in each square of a Constellation Plot, by its title."""
    (plot,) = (part for part in widget.findChildren(QtWidgets.QWidget) if hasattr(part, "panels"))
    return {panel.title: panel.symbols for panel in plot.panels}


def blue(widget):
    """Which of a widget's pixels are blue, the colour of a plot's first line."""
    image = widget.grab().toImage().convertToFormat(QtGui.QImage.Format_RGBA8888)
    pixels = np.frombuffer(image.bits().asstring(image.byteCount()), np.uint8).reshape(-1, 4)
    return (pixels[:, 2].astype(int) - pixels[:, 0] > 128).reshape(image.height(), -1)


def ink(widget):
    return float(np.mean(blue(widget)))


def answer(top, question, name, *args):
    if question == "set":
        return getattr(top, f"set_{name}")(*args)
    if question == "call":
        return getattr(getattr(top, name), args[0])(*args[1:])
    if question == "resize":
        return top.resize(name, *args)
    if question == "screenshot":
        return top.grab().save(name)
    stock = getattr(top, f"_{name}_win", None) or getattr(top, f"_{name}_tool_bar", None)
    widget = stock or getattr(getattr(top, name), "widget", getattr(top, name))
    readers = {read.__name__: read for read in (rows, hidden, labels, curves, squares, ink)}
    return readers[question](widget)


def main():
    pipe, program = Connection(int(sys.argv[1])), sys.argv[2]
    del sys.argv[:2]
    generated = runpy.run_path(program)
    flowgraph = generated[Path(program).stem]

    def build(**parameters):
        top = flowgraph(**parameters)
        notifier = QtCore.QSocketNotifier(pipe.fileno(), QtCore.QSocketNotifier.Read, top)
        notifier.activated.connect(lambda: pipe.send(answer(top, *pipe.recv())))
        return top

    generated["main"](build)


if __name__ == "__main__":
    main()
