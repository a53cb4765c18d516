# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of a cell: a base station, and the users that it aligns over a network."""

from . import schedulers
from .base_station import BaseStation
from .uplink import Uplink

__all__ = ["BaseStation", "Uplink", "schedulers"]
