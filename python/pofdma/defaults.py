# SPDX-License-Identifier: GPL-3.0-or-later
"""What a setting is when it is left out, in every command, study and class."""

from typing import Any

from .pofdma_python import link as Link

# The compiled blocks need a link's defaults too, so those are written in C++.
LINK = Link()
FFT_LEN, N_USERS, CP_LEN = LINK.wf.fft_len, LINK.wf.n_users, LINK.wf.cp_len
# A Pluto runs at this rate without its FIR, and any USB port carries it.
RATE = 2.5e6

MODULATION = "qpsk"
CODE_RATE = "1/2"
# Label and CRC then take under 5% of a packet.
PACKET_BYTES = 200
# Short enough to fill the slots of any coding well.
ADAPTED_PACKET_BYTES = 120
SEPARATION = "joint"
SCHEDULER = "proportional-fair"

# Only the simulator has these. A radio's frequency must always be given.
FREQUENCY = 2.4e9
SNR_DB = 30.0
CHANNEL = "exponential"
N_TAPS = 4
SMOOTHNESS = 2.0
SEED = 1
# Of signal, in a cell whose traffic has no end.
CELL_SECONDS = 10.0


def packet_bytes(link: Link, adapt: bool, **form: Any) -> int:
    """PACKET_BYTES, rounded up to whole slots of that coding and width, unless it `adapt`s."""
    return ADAPTED_PACKET_BYTES if adapt else link.filled_bytes(PACKET_BYTES, **form)


def modulation(link: Link) -> str:
    """Own points, and the GMSK pulse, leave no choice."""
    if link.wf.points is not None:
        return "own"
    return "pi2bpsk" if link.pulse == "gmsk" else MODULATION
