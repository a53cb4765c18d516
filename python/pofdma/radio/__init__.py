# SPDX-License-Identifier: GPL-3.0-or-later
"""USRPs, Plutos and SoapySDR devices as blocks with one complex port.

    settings = radio.Settings("pluto", freq=915e6, rate=2.5e6, gain=-40)
    with radio.open_sink(settings, link) as sink:
        graph.connect(transmitter, sink)
        graph.run()

A driver is imported only when its radio is opened.
"""

from typing import TYPE_CHECKING, Any

from .settings import KINDS, Settings

if TYPE_CHECKING:
    from .streams import Sink, Source, open_sink, open_source

__all__ = ["KINDS", "Settings", "Sink", "Source", "open_sink", "open_source"]


def __getattr__(name: str) -> Any:
    """A run that opens no radio starts sooner without the streams."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    from . import streams

    return getattr(streams, name)
