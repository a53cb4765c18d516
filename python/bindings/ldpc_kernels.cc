// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"
#include "dsp/base/check.h"
#include "dsp/fec/ldpc_decoder.h"
#include "dsp/fec/ldpc_encoder.h"

namespace gr::pofdma::bindings {
namespace {

constexpr int max_stream_bits = 1 << 27;

array<uint8_t> ldpc_encode(const py::bytes& data, double rate, int count, int rv,
                           int64_t first)
{
    const std::string bytes = data;
    dsp::ldpc_encoder encoder;
    encoder.encode(reinterpret_cast<const uint8_t*>(bytes.data()),
                   dsp::checked_int("the number of bytes", bytes.size(), 1,
                                    dsp::ldpc_code::max_bytes),
                   rate);
    array<uint8_t> bits(dsp::checked_int("count", count, 0, max_stream_bits));
    encoder.read(rv, first, count, bits.mutable_data());
    return bits;
}

using ldpc_piece = std::tuple<int, int64_t, array<float>>;

py::dict ldpc_decode(int n_bytes, double rate, const std::vector<ldpc_piece>& pieces)
{
    dsp::ldpc_soft_buffer received;
    received.reset(n_bytes, rate);
    for (const auto& [rv, first, ratios] : pieces)
        received.add(
            rv, first, ratios.data(),
            dsp::checked_int("the number of ratios", ratios.size(), 0, max_stream_bits));
    // Kept from call to call, as in a receiver.
    thread_local dsp::ldpc_decoder decoder;
    std::string bytes(n_bytes, 0);
    const bool converged =
        decoder.decode(received, reinterpret_cast<uint8_t*>(bytes.data()));
    return py::dict("data"_a = py::bytes(bytes), "converged"_a = converged,
                    "iterations"_a = decoder.iterations());
}

} // namespace

void bind_ldpc_kernels(py::module& module)
{
    module.def("ldpc_encode", &ldpc_encode, "data"_a, "rate"_a, "count"_a, "rv"_a = 0,
               "first"_a = 0,
               "`count` bits, from `first` on, of the LDPC stream of these bytes in "
               "redundancy version `rv`. `rate` only picks the base graph.");
    module.def(
        "ldpc_decode", &ldpc_decode, "n_bytes"_a, "rate"_a, "pieces"_a,
        "Combines pieces of such streams, each `(rv, first, ratios)` with log-likelihood "
        "ratios that are positive for 0. Gives `data`, `converged` and `iterations`.");
}

} // namespace gr::pofdma::bindings
