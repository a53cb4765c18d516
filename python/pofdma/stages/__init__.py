# SPDX-License-Identifier: GPL-3.0-or-later
"""Your own steps in the receiver, and the built-in ones for them to wrap.

A receiver takes `stages={"estimate": f, "equalize": g, "demap": h}`, or any of them. Each is a
function of one `Transmissions`, or text like "mine.py:f".

>>> import numpy as np
>>> from gnuradio import pofdma
>>> from gnuradio.pofdma import link_sim, stages
>>> def hard(t):
...     return 4 * np.sign(stages.demap(t))
>>> scenario = link_sim.Scenario(users=[3], packets=2)
>>> link_sim.run(pofdma.link(), scenario, stages={"demap": hard}).received
2
"""

from .built_in import demap, equalize, estimate
from .chain import BUILTIN, NAMES, StageError, Stages, checked
from .files import load
from .transmissions import Transmissions

__all__ = [
    "BUILTIN",
    "NAMES",
    "StageError",
    "Stages",
    "Transmissions",
    "checked",
    "demap",
    "equalize",
    "estimate",
    "load",
]
