# SPDX-License-Identifier: GPL-3.0-or-later
"""Training data for a stage: what it is given in a simulation, and the truth beside that.

>>> from gnuradio import pofdma
>>> from gnuradio.pofdma import sim, training
>>> t, truth = next(training.examples(pofdma.link(), sim.Scenario(users=[3], packets=1)))
>>> t.received.shape, truth.gains.shape
((2, 178, 4), (1, 2, 178, 4))
"""

from .files import load, save
from .truth import Truth, examples

__all__ = ["Truth", "examples", "load", "save"]
