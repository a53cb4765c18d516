// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/fec/ldpc_code.h"

#include <itpp/comm/ldpc.h>

namespace bench {

/// IT++'s belief propagation, on the checks that the first `count` bits of one code block
/// reach.
class itpp_decoder
{
public:
    itpp_decoder(int n_bytes, double rate, int count)
        : d_code(n_bytes, rate), d_in(d_code.punctured_bits() + count)
    {
        constexpr int max_iterations = 100;
        gr::pofdma::dsp::ldpc_matrix matrix;
        matrix.lift(d_code);
        const int z = d_code.lifting, info = d_code.info_bits,
                  checks = d_in.size() - info;
        itpp::LDPC_Parity parity(checks, d_in.size());
        for (int check = 0; check < checks; ++check) {
            for (const auto edge : matrix[check / z]) {
                const int bit = edge.column * z + (check + edge.shift) % z;
                if (bit < info)
                    parity.set(check, bit, 1);
                else if (bit >= d_code.first_parity_bit())
                    parity.set(check, bit - d_code.first_parity_bit() + info, 1);
            }
            if (check >= d_code.graph->core_rows * z)
                parity.set(check, info + check, 1);
        }
        d_peer.set_code(&parity, nullptr, false);
        d_peer.set_exit_conditions(max_iterations);
        d_in.zeros();
    }

    void operator()(const std::vector<float>& ratios, uint8_t* bytes)
    {
        const itpp::LLR_calc_unit units = d_peer.get_llrcalc();
        for (size_t i = 0; i < ratios.size(); ++i)
            d_in[d_code.punctured_bits() + int(i)] = units.to_qllr(ratios[i]);
        d_peer.bp_decode(d_in, d_out);
        for (int i = 0; i < 8 * d_code.bytes; ++i)
            bytes[i / 8] = uint8_t(bytes[i / 8] << 1 | (d_out[i] < 0));
    }

private:
    gr::pofdma::dsp::ldpc_code d_code;
    itpp::LDPC_Code d_peer;
    itpp::QLLRvec d_in, d_out;
};

} // namespace bench
