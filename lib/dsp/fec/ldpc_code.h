// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ldpc_graph.h"

#include <array>

namespace gr::pofdma::dsp {

/// How TS 38.212 codes a transport block of one size: its base graph (6.2.2), its code
/// blocks (5.2.2) and their circular buffers (5.4.2.1).
struct ldpc_code {
    static constexpr int max_bytes = 65536, max_lifting = 384, block_crc_bits = 24;

    ldpc_code() = default;
    /// The bytes include the transport block's own CRC. `rate` only picks the graph.
    ldpc_code(int n_bytes, double rate);

    const ldpc_graph* graph = nullptr;
    int bytes = 0;
    /// The number of code blocks, C.
    int blocks = 0;
    /// The bits of the transport block in each code block. Zeros fill up the last.
    int share = 0;
    /// The same with the code block's CRC, K'. Fillers follow, which are 0 and not sent.
    int info_bits = 0;
    /// The lifting size Z, and its set in table 5.3.2-1.
    int lifting = 0, lifting_set = 0;

    int punctured_bits() const { return ldpc_graph::punctured_columns * lifting; }
    int first_parity_bit() const { return graph->info_columns * lifting; }
    int sent_info_bits() const { return info_bits - punctured_bits(); }
    /// The length of a code block's circular buffer, without its fillers.
    int buffer_bits() const { return sent_info_bits() + graph->rows * lifting; }

    /// Where bit `index` of a version's stream lies in the circular buffers, if they are
    /// interleaved: bit i of code block c at i C + c.
    int position(int rv, int64_t index) const;
};

/// A base graph's entries at one lifting size.
class ldpc_matrix
{
public:
    struct edge {
        int16_t column, shift;
    };
    struct row {
        const edge *first, *last;
        const edge* begin() const { return first; }
        const edge* end() const { return last; }
    };

    /// Costs nothing if the graph and lifting size are those of the last call.
    void lift(const ldpc_code& code);
    row operator[](int r) const
    {
        return {&d_edges[d_graph->row_starts[r]], &d_edges[d_graph->row_starts[r + 1]]};
    }

private:
    const ldpc_graph* d_graph = nullptr;
    int d_lifting = 0;
    std::array<edge, 275> d_edges{};
};

} // namespace gr::pofdma::dsp
