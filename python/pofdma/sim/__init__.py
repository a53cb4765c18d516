# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulator: channels, radios and other signals, described by one `Scenario`.

`link_sim`, `free_running` and the block `multiuser_channel` all run it.
"""

from .background import Background
from .interference import Bursts, Neighbour, Tone
from .measured import Measured
from .other_cells import OtherCell
from .radios import RADIOS, Radio, b210, pluto
from .scenario import CHANNELS, Path, Scenario

__all__ = [
    "CHANNELS",
    "RADIOS",
    "Background",
    "Bursts",
    "Measured",
    "Neighbour",
    "OtherCell",
    "Path",
    "Radio",
    "Scenario",
    "Tone",
    "b210",
    "pluto",
]
