# SPDX-License-Identifier: GPL-3.0-or-later
"""The tuner, against tones whose value at any time is known."""

import math
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import blocks, gr
from gnuradio.pofdma.radio.tuner import Tuner, tuner
from hypothesis import given
from hypothesis import strategies as st


def tones(frequencies, rate, count):
    turns = np.outer(np.arange(count) / rate, frequencies)
    return np.exp(2j * np.pi * turns).mean(axis=1).astype(np.complex64)


def power_db(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2) + 1e-30)


@given(
    in_rate=st.sampled_from([2.4e6, 2.5e6, 10e6, 2500001, 1e6 * math.pi]) | st.floats(1e6, 2e7),
    shift=st.floats(-0.5, 0.5),
    cuts=st.lists(st.integers(0, 20000), max_size=6),
)
def test_tones_come_out_at_their_time_however_the_input_is_split(in_rate, shift, cuts):
    wanted = np.array([-0.47, -0.11, 0.3, 0.47]) * min(in_rate, 2.5e6)
    kernel = Tuner(in_rate, 2.5e6, shift * in_rate)
    pieces = np.split(tones(wanted + shift * in_rate, in_rate, 20000), sorted(cuts))
    out = np.concatenate([*map(kernel.push, pieces), kernel.flush()])
    assert len(out) == math.ceil(20000 * Fraction(2.5e6) / Fraction(in_rate))
    assert out.dtype == np.complex64
    assert power_db((out - tones(wanted, 2.5e6, len(out)))[220:-220]) < -75


@pytest.mark.parametrize("beside", [-4e6, -1.25e6, 1.25e6, 1.3e6, 2.5e6])
def test_a_neighbour_does_not_alias(beside):
    out = Tuner(10e6, 2.5e6, 1e6).push(tones([1e6 + beside], 10e6, 20000))
    assert power_db(out[100:]) < -75


@pytest.mark.parametrize(
    ("in_rate", "shift"), [(2.4e6, 0), (2.5e6, 250e3), (10e6, -3e6), (2083334, 1e5), (1e5, 0)]
)
def test_the_block_keeps_time_over_a_long_run(in_rate, shift):
    frequency, seconds = 0.3 * min(in_rate, 2.5e6), 0.1
    source = blocks.vector_source_c(tones([frequency + shift], in_rate, int(seconds * in_rate)))
    graph, block, sink = gr.top_block(), tuner(in_rate, 2.5e6, shift), blocks.vector_sink_c()
    graph.connect(source, block, sink)
    graph.run()
    out = np.array(sink.data())
    # The filter holds back 84 samples of the lower rate.
    assert 0 <= seconds - len(out) / 2.5e6 < 86 / min(in_rate, 2.5e6)
    assert power_db((out - tones([frequency], 2.5e6, len(out)))[-5000:]) < -75


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((0, 1e6), "in_rate is 0"),
        ((1e6, 1), "out_rate is 1; it must be from 1000 to 1e"),
        ((1e6, 1e6, 6e5), "shift_hz is 600000.0; it must be from -500000 to 500000"),
        ((1e6, math.nan), "out_rate is nan"),
    ],
)
def test_impossible_settings_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        tuner(*arguments)
