# SPDX-License-Identifier: GPL-3.0-or-later
"""Scenarios on one path, for tests and benchmarks whose bounds hold on a flat channel."""

from dataclasses import dataclass

from gnuradio.pofdma.sim import Scenario


@dataclass(frozen=True)
class FlatScenario(Scenario):
    packet_bytes: int | None = 100
    snr_db: float = 25.0
    n_taps: int = 1


@dataclass(frozen=True)
class CellScenario(FlatScenario):
    """Users near and far, for power control to level."""

    power_spread_db: float = 10.0
