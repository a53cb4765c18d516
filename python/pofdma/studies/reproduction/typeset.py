# SPDX-License-Identifier: GPL-3.0-or-later
"""A table as a picture, ruled as in a journal."""

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from ..style import DPI
from .section import Listing

_FONT = {"size": 9, "linespacing": 1.6, "multialignment": "right"}
_GAP, _MARGIN = 0.2, 0.08  # inches between columns, and around a rule


def table_figure(listing: Listing) -> Figure:
    """A column is one piece of text, which draws far faster than Matplotlib's table."""
    figure = Figure(dpi=DPI)
    renderer, inches = FigureCanvasAgg(figure).get_renderer(), figure.dpi_scale_trans
    columns = ["\n".join(column) for column in zip(*listing.rows, strict=True)]
    texts = [
        [
            figure.text(0, 0, text, ha="right", va="bottom", transform=inches, **_FONT)
            for text in part
        ]
        for part in (columns, listing.headings)
    ]
    sizes = np.array([[text.get_window_extent(renderer).size for text in part] for part in texts])
    rights = np.cumsum(sizes[..., 0].max(axis=0) / DPI + _GAP)
    rules = np.cumsum([_MARGIN, *(sizes[..., 1].max(axis=1) / DPI + 2 * _MARGIN)])
    for part, rule in zip(texts, rules, strict=False):
        for text, right in zip(part, rights, strict=True):
            text.set_position((right, rule + _MARGIN))
    ends = _MARGIN, rights[-1] + _GAP - _MARGIN
    for rule, width in zip(rules, (1, 0.5, 1), strict=True):
        figure.add_artist(Line2D(ends, (rule, rule), color="k", linewidth=width, transform=inches))
    title = {"size": 10, "va": "bottom", "transform": inches}
    figure.text(_MARGIN, rules[-1] + _MARGIN, listing.caption, **title)
    figure.set_size_inches(rights[-1] + _GAP, rules[-1] + 0.35)
    return figure
