# SPDX-License-Identifier: GPL-3.0-or-later
"""What the Python benchmarks share. Rates are per CPU-second, summed over all threads."""

import json
import subprocess
import time

BUFFER_BYTES = 1 << 20


def with_large_buffers(*chain):
    """Gives stock blocks 1 MiB output buffers, with which they run several times faster."""
    for block in chain:
        items = BUFFER_BYTES // block.output_signature().sizeof_stream_item(0)
        block.set_min_output_buffer(items)
    return chain


def flowgraph_rate(make_flowgraph, items, rounds=5):
    """The best of several runs of a new finite flowgraph that handles `items`."""
    seconds = []
    for _ in range(rounds):
        top = make_flowgraph()
        start = time.process_time()
        top.run()
        seconds.append(time.process_time() - start)
    return items / min(seconds)


def program_json(*command):
    """What a C++ benchmark prints. ./run bench puts them on PATH."""
    return json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)


def report_target(name, ratio, least):
    """Prints one line, and returns whether the ratio is high enough."""
    met = ratio >= least
    print(f"{name}: {ratio:.2f} (target {least:g}: {'met' if met else 'MISSED'})")
    return met
