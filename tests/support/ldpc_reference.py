# SPDX-License-Identifier: GPL-3.0-or-later
"""The LDPC stream of docs/frame.md, from py3gpp's reading of TS 38.212."""

import functools

import numpy as np
from py3gpp import nrCodeBlockSegmentLDPC, nrRateMatchLDPC
from py3gpp.nrDLSCHInfo import getBGNInfo, getCBSInfo, getZarray
from py3gpp.nrLDPCEncode import _encode_thangaraj, _load_basegraph

base_graph = functools.cache(_load_basegraph)


def graph_of(n_bytes, rate):
    return getBGNInfo(8 * n_bytes - 16, rate)["BGN"]


@functools.cache
def codewords(data, graph):
    """A row for each code block, with -1 for a filler.

    This calls the parts of nrLDPCEncode, which itself takes the wrong set of shifts for
    graph 2 at 640 bits or fewer.
    """
    blocks = nrCodeBlockSegmentLDPC(np.unpackbits(np.frombuffer(data, np.uint8)), graph).T
    z = getCBSInfo(8 * len(data), graph)["Zc"]
    (lifting_set,) = (i for i, sizes in enumerate(getZarray()) if z in sizes)
    shifts = base_graph(lifting_set, graph)
    shifts = np.where(shifts < 0, -1, shifts % z)
    words = np.array([_encode_thangaraj(shifts, z, block.clip(0)) for block in blocks], np.int8)
    words[:, : blocks.shape[1]] = blocks
    return words[:, 2 * z :]


def stream(data, rate, count, rv=0):
    words = codewords(data, graph_of(len(data), rate))
    each = -(-count // len(words))
    selections = [nrRateMatchLDPC(word[:, None], each, rv, "BPSK", 1) for word in words]
    return np.transpose(selections).ravel()[:count]
