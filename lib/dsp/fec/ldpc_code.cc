// SPDX-License-Identifier: GPL-3.0-or-later
#include "ldpc_code.h"

#include "dsp/base/check.h"
#include "dsp/base/common.h"

#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

/// The standard's limits on A, 292 and 3824, leave out a CRC of 16 bits.
const ldpc_graph& graph_for(int bits, double rate)
{
    const bool second = bits <= 308 || (bits <= 3840 && rate <= 0.67) || rate <= 0.25;
    return second ? ldpc_graph_2 : ldpc_graph_1;
}

/// K_b: the information columns that a code block may fill.
int filled_columns(const ldpc_graph& graph, int bits)
{
    if (graph.number == 1 || bits > 640)
        return graph.info_columns;
    return bits > 560 ? 9 : bits > 192 ? 8 : 6;
}

} // namespace

ldpc_code::ldpc_code(int n_bytes, double rate)
    : bytes(checked_int("the bytes of a transport block", n_bytes, 1, max_bytes))
{
    const int bits = 8 * bytes;
    graph = &graph_for(bits, checked_real("the code rate", rate, 0, 1));
    const int longest = graph->info_columns * max_lifting;
    blocks = bits <= longest ? 1 : ceil_div(bits, longest - block_crc_bits);
    share = ceil_div(bits, blocks);
    info_bits = share + (blocks > 1 ? block_crc_bits : 0);

    // Each set of lifting sizes is one of these times the powers of two.
    constexpr int smallest[ldpc_graph::lifting_sets] = {2, 3, 5, 7, 9, 11, 13, 15};
    const int needed = ceil_div(info_bits, filled_columns(*graph, bits));
    lifting = max_lifting + 1;
    for (int set = 0; set < ldpc_graph::lifting_sets; ++set) {
        int size = smallest[set];
        while (size < needed)
            size *= 2;
        if (size < lifting) {
            lifting = size;
            lifting_set = set;
        }
    }
}

int ldpc_code::position(int rv, int64_t index) const
{
    if (!graph)
        throw std::logic_error("the LDPC code has no transport block yet");
    checked_int("the redundancy version", rv, 0, 3);
    // The standard's k0 counts the fillers.
    const int k0 = graph->version_starts[rv] * lifting;
    const int start =
        k0 - std::clamp(k0 - sent_info_bits(), 0, first_parity_bit() - info_bits);
    const int period = buffer_bits() * blocks;
    return (start * blocks + wrap(index, period)) % period;
}

void ldpc_matrix::lift(const ldpc_code& code)
{
    if (code.graph == d_graph && code.lifting == d_lifting)
        return;
    d_graph = code.graph;
    d_lifting = code.lifting;
    for (int i = 0; i < d_graph->row_starts[d_graph->rows]; ++i) {
        const ldpc_graph::entry& entry = d_graph->entries[i];
        d_edges[i] = {entry.column, int16_t(entry.shifts[code.lifting_set] % d_lifting)};
    }
}

} // namespace gr::pofdma::dsp
