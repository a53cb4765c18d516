# SPDX-License-Identifier: GPL-3.0-or-later
"""Our blocks share FFTW's planner with GNU Radio's, and must leave its saved plans usable."""

import subprocess
import sys

from companion.programs import environment
from helpers import DEADLINE


def test_stock_fft_reads_its_wisdom_after_one_of_our_blocks_has_planned(tmp_path):
    # A plan is made at its first use, and only FFTW has this size.
    planning = """top = gr.top_block()
demapper = pofdma.demapper(pofdma.waveform("ofdma", 7, 1, 0))
top.connect(blocks.vector_source_c([1] * 7, vlen=7), demapper, blocks.null_sink(8 * 7))
top.run()"""
    for first in ("", planning):
        program = (
            f"from gnuradio import blocks, fft, gr, pofdma\n{first}\nfft.fft_vcc(16, True, [])"
        )
        result = subprocess.run(
            [sys.executable, "-c", program],
            env=environment(tmp_path),
            capture_output=True,
            timeout=DEADLINE,
            check=True,
        )
        assert list(tmp_path.rglob("*wisdom"))
        # In a new home, some GNU Radios remark on their buffers' preferences.
        lines = (result.stdout + result.stderr).splitlines()
        assert [line for line in lines if not line.startswith(b"vmcircbuf")] == []
