# SPDX-License-Identifier: GPL-3.0-or-later
"""What a HackRF does differently, whether gr-soapy or UHD drives it. Its gains are in gains.py."""

import math

# It takes any rate in this range, and lists only the whole megahertz.
RATES = [(1e6, 20e6)]
# Samples wait in SoapyHackRF's ring of buffers, then in libhackrf's USB transfers.
BUFFER_LEN, DEFAULT_RING, TRANSFERS = 131_072, 15, 4
_RING_S = 0.1


def ring_for(rate: float) -> int:
    """How many buffers ride out a pause of the computer. At 2.5 Msps the default 15 are 0.8 s."""
    return min(max(math.ceil(_RING_S * rate / BUFFER_LEN), 2), DEFAULT_RING)


def tail(ring: int = DEFAULT_RING) -> int:
    """Zeros that fill every buffer, and the radio's own: stopping discards what they hold."""
    return (ring + TRANSFERS + 1) * BUFFER_LEN
