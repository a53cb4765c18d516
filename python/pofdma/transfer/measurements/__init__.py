# SPDX-License-Identifier: GPL-3.0-or-later
"""Each packet's equalised symbols, EVM and channel, from a recording or a file to NumPy."""

from .reading import iter_packets, read_packets
from .storage import load_packets
from .table import Packet, Packets

__all__ = ["Packet", "Packets", "iter_packets", "load_packets", "read_packets"]
