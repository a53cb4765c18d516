# SPDX-License-Identifier: GPL-3.0-or-later
"""What the Python benchmarks share. Rates are per CPU-second, summed over all threads."""

import ctypes
import json
import subprocess
import tempfile
import time

import numpy as np
from gnuradio import blocks, gr
from page import require

BUFFER_BYTES = 1 << 20


def with_large_buffers(*chain):
    """Gives stock blocks 1 MiB output buffers, with which they run several times faster."""
    for block in chain:
        items = BUFFER_BYTES // block.output_signature().sizeof_stream_item(0)
        block.set_min_output_buffer(0, items)
    return chain


def tidy_heap():
    """Otherwise a run's first allocations tidy up what earlier runs have freed."""
    ctypes.CDLL(None).malloc_trim(0)


def flowgraph_rate(make_flowgraph, items, rounds=5):
    """The best of several runs of a new finite flowgraph that handles `items`."""
    seconds = []
    for _ in range(rounds):
        top = make_flowgraph()
        tidy_heap()
        start = time.process_time()
        top.run()
        seconds.append(time.process_time() - start)
    return items / min(seconds)


def stream_rate(chain, samples, seconds=0.3, pdu_store=None):
    """The input samples that blocks in series take per CPU-second, with `samples` repeated.

    They come from a cached file, for the cost of one copy. A vector source costs three times that.
    The last block feeds a null sink, or sends its PDUs to `pdu_store`.
    """
    with tempfile.NamedTemporaryFile() as file:
        np.complex64(samples).tofile(file.name)
        source = blocks.file_source(gr.sizeof_gr_complex, file.name, repeat=True)
    top, last = gr.top_block(), chain[-1]
    top.connect(*with_large_buffers(source), *chain)
    if pdu_store:
        top.msg_connect(last, "pdus", pdu_store, "store")
    else:
        top.connect(last, blocks.null_sink(last.output_signature().sizeof_stream_item(0)))
    tidy_heap()
    top.start()
    # Count from when the buffers are full.
    time.sleep(seconds / 3)
    start, taken = time.process_time(), chain[0].nitems_read(0)
    time.sleep(seconds)
    result = (chain[0].nitems_read(0) - taken) / (time.process_time() - start)
    top.stop()
    top.wait()
    return result


def program_json(*command):
    """What a program prints. ./run bench puts the C++ benchmarks on PATH."""
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def loss(results):
    """The share of all packets lost. A wrong one is a miss in any run."""
    require(not any(result.wrong for result in results), "no wrong packet")
    return 1 - sum(result.received for result in results) / sum(result.sent for result in results)


def percent(share, digits=1):
    """A share that is too small for its digits gets more, so that only none looks like none."""
    if 0 < 100 * share < 10**-digits:
        return f"{100 * share:.1g}%"
    return f"{share:.{digits}%}" if share else "none"


def millions(rate):
    return f"{rate / 1e6:,.0f}" if rate >= 1e8 else f"{rate / 1e6:.3g}"
