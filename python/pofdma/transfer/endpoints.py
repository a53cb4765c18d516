# SPDX-License-Identifier: GPL-3.0-or-later
"""Where a flowgraph's samples come from and go to."""

from collections.abc import Callable, Sequence
from typing import Any, Protocol, runtime_checkable

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..recording import RecordingWriter
from .pipe import SamplePipe

# With several antennas there is a row for each, so time is always the last axis.
Samples = NDArray[np.complex64]


def from_rows(rows: Sequence[Samples]) -> Samples:
    return rows[0] if len(rows) == 1 else np.array(rows)


class SampleSink(Protocol):
    """Takes the sum of the transmitters, whose first slot starts at sample 0."""

    # Whether it consumes samples in real time, and so needs an unbroken stream.
    live: bool

    def attach(self, graph: gr.top_block, upstream: Any) -> None: ...

    def check(self) -> None:
        """Raises RunError if the sink has failed."""

    def finish(self) -> dict[str, Any]:
        """Called once the flowgraph has ended. Returns entries for the report."""


@runtime_checkable
class LiveSource(Protocol):
    """Gives a receiver samples in real time. The methods are as in SampleSink."""

    @property
    def antennas(self) -> int: ...

    def attach(self, graph: gr.top_block, downstream: Any) -> None: ...

    def check(self) -> None: ...

    def finish(self) -> dict[str, Any]: ...


class SampleTap(gr.sync_block):
    """Hands a stream to a function. The samples are valid only during the call.

    With several `antennas` there is an input for each, and the samples have a row for each.
    """

    def __init__(self, consume: Callable[[Samples], None], antennas: int = 1) -> None:
        super().__init__("sample_tap", in_sig=[np.complex64] * antennas, out_sig=None)
        self.n_samples = 0
        self._consume = consume
        self._error: BaseException | None = None

    def work(self, input_items: list[Samples], _: list[Samples]) -> int:
        samples = from_rows(input_items)
        if self._error is None:
            try:
                self._consume(samples)
                self.n_samples += samples.shape[-1]
            except BaseException as error:  # sys.exit() would end only this thread
                self._error = error
        return samples.shape[-1]

    def check(self) -> None:
        """Raises what the function raised, which the scheduler's thread cannot report."""
        if self._error:
            raise self._error


class RecordingSink:
    """A SampleSink that writes a recording, or raw samples to a pipe."""

    live = False

    def __init__(self, writer: RecordingWriter | SamplePipe) -> None:
        self.writer = writer
        self._peak = 0.0
        self._tap = SampleTap(self._write, writer.antennas)

    def _write(self, samples: Samples) -> None:
        # Magnitudes are slow, and only a sample with a large part can be a new peak.
        flat = samples.ravel()
        large = np.flatnonzero(abs(flat.view(np.float32)) > 0.7 * self._peak) // 2
        self._peak = float(abs(flat[large]).max(initial=self._peak))
        self.writer.write(samples)

    def attach(self, graph: gr.top_block, upstream: Any, *further_antennas: Any) -> None:
        for port, antenna in enumerate((upstream, *further_antennas)):
            graph.connect(antenna, (self._tap, port))

    def check(self) -> None:
        self._tap.check()

    def finish(self) -> dict[str, Any]:
        return {"recording": str(self.writer.path), "peak": self._peak}
