# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel block's engine "gr-channels"."""

from collections.abc import Sequence
from typing import Any

from gnuradio import gr
from numpy.typing import NDArray

from ..pofdma_python import _channel
from .radios import Radio
from .scenario import Scenario

# Each stock model runs several threads.
MAX_STOCK_PATHS = 256
# channels.channel_model drops the first 3 samples, without moving tags.
MODEL_DROPS_FIRST = 3
# At the end its filters each keep back up to a VOLK vector, of 8 samples with AVX-512.
_MODEL_DROPS_LAST = 256


class StockPaths(gr.hier_block2):
    """Still channels and perfect radios, from one stock model for each path.

    The models' own noise repeats after 16,384 samples, too soon for low error rates. So the
    simulator's `total`, whose paths change nothing, adds them up and adds the noise.
    """

    def __init__(self, taps: Sequence[NDArray], tail: int, total: Any) -> None:
        from gnuradio import channels  # it would slow the start of every command

        super().__init__(
            "stock_paths",
            gr.io_signature(len(taps), len(taps), gr.sizeof_gr_complex),
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
        )
        self._taps, self.set_noise_voltage = taps, total.set_noise_voltage
        self._models = [channels.channel_model(taps=own) for own in taps]
        for port, model in enumerate(self._models):
            # After lock() and unlock(), a stock filter takes its first samples as its history.
            dropped = MODEL_DROPS_FIRST, MODEL_DROPS_FIRST + len(taps[port]) - 1
            lead_in = _channel.shifting_combiner(tail + _MODEL_DROPS_LAST, -dropped[0], -dropped[1])
            self.connect((self, port), lead_in, model, (total, port))
        self.connect(total, self)

    def set_gain(self, path: int, gain: float) -> None:
        self._models[path].set_taps(gain * self._taps[path])

    def set_frequency_offset(self, path: int, offset: float) -> None:
        self._models[path].set_frequency_offset(offset)


def beyond_stock(scenario: Scenario, n_users: int, bus: bool) -> list[str]:
    """What the stock models cannot do."""
    needs = {
        "a bus": bus,
        "fading": scenario.fades,
        "a measured channel": scenario.measured,
        "several antennas": scenario.rx_antennas > 1,
        "a radio's faults": scenario.faults != Radio(),
        "interference": scenario.interference,
        "other cells": scenario.other_cells,
        f"more than {MAX_STOCK_PATHS} users": n_users > MAX_STOCK_PATHS,
    }
    return [need for need, present in needs.items() if present]
