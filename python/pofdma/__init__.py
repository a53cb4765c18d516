# SPDX-License-Identifier: GPL-3.0-or-later
"""Periodic OFDMA and its baselines for GNU Radio: a multi-user uplink."""

from .channel import multiuser_channel
from .pofdma_python import *  # noqa: F403
from .pofdma_python import __version__, dsp
