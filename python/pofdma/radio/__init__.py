# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs, Plutos and SoapySDR devices as blocks with one complex port.

    settings = radio.Settings("pluto", freq=915e6, rate=2.5e6, gain=-40)
    with radio.open_sink(settings, link) as sink:
        graph.connect(transmitter, sink)
        graph.run()

A driver is imported only when its radio is opened.
"""

from .settings import KINDS, Settings
from .streams import Sink, Source, open_sink, open_source

__all__ = ["KINDS", "Settings", "Sink", "Source", "open_sink", "open_source"]
