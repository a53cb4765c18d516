# SPDX-License-Identifier: GPL-3.0-or-later
"""The other cells' transmitters, in front of the channel block's paths."""

from collections.abc import Sequence

from gnuradio import gr

from ..pofdma_python import combiner, link, multiuser_transmitter
from .other_cells import OtherCell


class WithOtherCells(gr.hier_block2):
    """Passes the users on as they came, and puts the other cells' users behind them.

    Those never end by themselves. Copying them in step with the input ends them with it.
    """

    def __init__(
        self, own: link, users: list[int], cells: Sequence[OtherCell], gain: float, bus: bool
    ) -> None:
        from gnuradio import blocks  # it would slow the start of every command

        size, count, groups = gr.sizeof_gr_complex, len(users), 1 + len(cells)
        ports = (1, 1) if bus else (count, count * groups)
        widths = (count, count * groups) if bus else (1, 1)
        ends = (gr.io_signature(n, n, size * width) for n, width in zip(ports, widths, strict=True))
        super().__init__("with_other_cells", *ends)
        places = [(group, index) for group in range(groups) for index in range(count)]
        if bus:
            joined = blocks.vector_map(size, [count] * groups, [places])
            self.connect(self, joined, self)
        else:
            joined = blocks.vector_map(
                size, [1] + [count] * len(cells), [[p] for p in places[count:]]
            )
            joined.set_tag_propagation_policy(gr.TPP_DONT)
            longest = combiner()
            for port in range(count):
                self.connect((self, port), (longest, port))
                self.connect((self, port), blocks.copy(size), (self, port))
            self.connect(longest, joined)
            for port in range(count, count * groups):
                self.connect((joined, port - count), (self, port))
        for port, cell in enumerate(cells, 1):
            sender = multiuser_transmitter(
                cell.link(own), users, gain=gain, idle="random", **cell.coding(own)
            )
            shift = blocks.delay if cell.delay > 0 else blocks.skiphead
            shifted = shift(size * count, abs(cell.delay) * own.oversample % own.slot_len)
            self.connect(sender, blocks.tag_gate(size * count), shifted, (joined, port))
