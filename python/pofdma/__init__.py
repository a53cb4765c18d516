# SPDX-License-Identifier: GPL-3.0-or-later
"""Periodic OFDMA and its baselines for GNU Radio: a multi-user uplink."""

from typing import Any

from . import (
    callbacks,
    checks,
    docstrings,
    link_settings,
    live_link,
    own_waveforms,
    pofdma_python,
    sim,
    stages,
    transfer,
)
from .callbacks import fixed
from .guards import brief_errors, check_pluto, check_usrp, pluto_guard, required_carrier
from .own_waveforms import block_interleaved
from .pofdma_python import *  # noqa: F403
from .pofdma_python import __version__, dsp
from .sim.channel import multiuser_channel
from .sim.population_block import population
from .sim.trial import waveform_trial

docstrings.attach(pofdma_python)


def __getattr__(name: str) -> Any:
    if name in ("read_packets", "iter_packets", "load_packets"):
        from .transfer import measurements

        return getattr(measurements, name)
    # Only programs that show something pay for Qt, or need it at all.
    if name in ("burst_map", "constellation_plot", "papr_plot", "user_table"):
        from . import qt

        return getattr(qt, name)
    # The same goes for ZeroMQ.
    if name in ("control_client", "control_server"):
        from .control import blocks

        return getattr(blocks, name)
    if name in ("radio_sink", "radio_source"):
        from .radio import blocks as radio_blocks

        return getattr(radio_blocks, name)
    if name in ("usrp_timed_start", "usrp_gap_filler"):
        from .radio import timed_blocks

        return getattr(timed_blocks, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
