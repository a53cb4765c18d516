# SPDX-License-Identifier: GPL-3.0-or-later
"""A radio as one end of a transfer."""

import contextlib
from typing import Any

from gnuradio import gr

from .. import radio
from .running import Monitor


class RadioEndpoint(contextlib.AbstractContextManager):
    """A SampleSink if it is to `transmit`, and otherwise a LiveSource."""

    live = True

    def __init__(
        self, settings: radio.Settings, link: Any, monitor: Monitor, transmit: bool
    ) -> None:
        self._monitor, self._transmit = monitor, transmit
        opener: Any = radio.open_sink if transmit else radio.open_source
        # A USRP may wait half a minute for its reference.
        with monitor.abortable() if settings.kind == "usrp" else contextlib.nullcontext():
            self.stream: Any = opener(settings, link)
        self.antennas: int = self.stream.antennas

    def attach(self, graph: gr.top_block, other: Any) -> None:
        if self._transmit:
            graph.connect(other, self.stream)
        else:
            for antenna in range(self.antennas):
                graph.connect((self.stream, antenna), (other, antenna))
        doing = "sending" if self._transmit else "listening"
        self._monitor.tell(f"{doing} with {self.stream.describe()}")

    def check(self) -> None:
        self.stream.check()

    def finish(self) -> dict[str, Any]:
        self.stream.close()
        report = self.stream.report()
        self._monitor.tell(f"the radio's samples peaked at {report['peak']:.2g} of full scale")
        return {"radio": report, "warnings": list(self.stream.warnings())}

    def __exit__(self, *_: object) -> None:
        self.stream.close()
