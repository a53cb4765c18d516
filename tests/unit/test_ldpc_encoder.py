# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC stream, bit for bit against py3gpp's reading of TS 38.212."""

import itertools

import numpy as np
import pytest
from gnuradio.pofdma import dsp
from ldpc_reference import codewords, graph_of, stream
from py3gpp.nrDLSCHInfo import getCBSInfo, getZlist

RATES = [1 / 5, 1 / 3, 1 / 2, 2 / 3, 3 / 4, 5 / 6]


def assert_same_stream(n_bytes, rate):
    """Once round the circular buffers and a little more, in each redundancy version."""
    data = np.random.default_rng(n_bytes).bytes(n_bytes)
    count = codewords(data, graph_of(n_bytes, rate)).size + 150
    for rv in range(4):
        expected = stream(data, rate, count, rv)
        np.testing.assert_array_equal(dsp.ldpc_encode(data, rate, count, rv), expected)


@pytest.mark.parametrize(
    "graph, rate, sizes, unused",
    [(1, 5 / 6, range(39, 1057), range(15)), (2, 1 / 5, range(1, 481), (5, 9, 13))],
)
def test_every_lifting_size_that_whole_bytes_give(graph, rate, sizes, unused, instruction_set):
    by_lifting = {getCBSInfo(8 * n, graph)["Zc"]: n for n in reversed(sizes)}
    assert sorted(by_lifting) == [z for z in getZlist() if z not in unused]
    for n_bytes in by_lifting.values():
        assert graph_of(n_bytes, rate) == graph
        assert_same_stream(n_bytes, rate)


@pytest.mark.parametrize("rate", RATES)
def test_both_sides_of_each_limit_on_size(rate):
    for n_bytes in (24, 38, 70, 80, 480, 1056):
        assert_same_stream(n_bytes, rate)
        assert_same_stream(n_bytes + 1, rate)


@pytest.mark.parametrize("n_bytes, rate", [(2106, 1 / 2), (2107, 1 / 2), (2999, 1 / 5)])
def test_several_code_blocks_with_and_without_padding(n_bytes, rate):
    assert_same_stream(n_bytes, rate)


@pytest.mark.parametrize("n_bytes", [1, 110, 2500])
def test_a_stream_may_be_read_in_any_pieces(n_bytes, rng):
    data = rng.bytes(n_bytes)
    whole = dsp.ldpc_encode(data, 0.5, 100 * n_bytes + 700, rv=3)
    cuts = np.sort([0, 1, 1, 3, len(whole), *rng.integers(len(whole), size=20)])
    pieces = [dsp.ldpc_encode(data, 0.5, b - a, 3, a) for a, b in itertools.pairwise(cuts)]
    np.testing.assert_array_equal(np.concatenate(pieces), whole)


def test_the_stream_repeats_beyond_32_bits():
    data = np.random.default_rng(1).bytes(110)
    far = int(np.sum(codewords(data, 2) >= 0)) << 40
    np.testing.assert_array_equal(
        dsp.ldpc_encode(data, 0.5, 99, 1, far + 7), dsp.ldpc_encode(data, 0.5, 99, 1, 7)
    )


@pytest.mark.parametrize(
    "arguments, named",
    [
        ((b"", 0.5, 8), "bytes"),
        ((bytes(65537), 0.5, 8), "65537"),
        ((b"a", float("nan"), 8), "code rate"),
        ((b"a", 0.5, -1), "count"),
        ((b"a", 0.5, 8, 4), "redundancy version"),
    ],
    ids=["empty", "long", "rate", "count", "version"],
)
def test_a_bad_argument_is_named(arguments, named):
    with pytest.raises(ValueError, match=named):
        dsp.ldpc_encode(*arguments)
