# SPDX-License-Identifier: GPL-3.0-or-later
"""Display blocks. `pofdma` imports them on first use, so headless programs need no Qt."""

import PyQt5  # noqa: F401 (pyqtgraph takes the binding that is loaded, and GNU Radio uses this)

from .bursts import burst_map
from .constellations import constellation_plot
from .papr import papr_plot
from .users import user_table

__all__ = ["burst_map", "constellation_plot", "papr_plot", "user_table"]
