// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/base/block_base.h"
#include "dsp/base/check.h"
#include "dsp/waveform/constellation.h"

#include <gnuradio/pofdma/error_probe.h>

#include <bitset>

namespace gr::pofdma {
namespace {

class error_probe_impl : public error_probe, public block_base
{
public:
    error_probe_impl(int symbol_bits, int window)
        : gr::block("error_probe", io_signature::make(2, 2, 1),
                    io_signature::make(0, 1, sizeof(float))),
          d_symbol_bits(symbol_bits),
          d_window(window)
    {
        set_tag_propagation_policy(TPP_DONT);
        on_message("reset", [this](const auto&) { reset(); });
    }

    uint64_t bits() override
    {
        const auto held = lock();
        return d_bits;
    }

    uint64_t bit_errors() override
    {
        const auto held = lock();
        return d_errors;
    }

    double ber() override
    {
        const auto held = lock();
        return d_bits ? double(d_errors) / double(d_bits) : NAN;
    }

    void reset() override
    {
        const auto held = lock();
        d_bits = d_errors = d_window_errors = 0;
        d_filled = 0;
    }

    // Waiting for a whole window could stall a source that feeds both inputs.
    void forecast(int, gr_vector_int& required) override
    {
        required[0] = required[1] = 1;
    }

    int general_work(int noutput_items, gr_vector_int& waiting,
                     gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const auto held = lock();
        const auto* const sent = static_cast<const uint8_t*>(in[0]);
        const auto* const received = static_cast<const uint8_t*>(in[1]);
        const int count = std::min(waiting[0], waiting[1]),
                  mask = (1 << d_symbol_bits) - 1;
        int read = 0, written = 0;
        for (; read < count && written < noutput_items; ++read) {
            const size_t errors =
                std::bitset<8>((sent[read] ^ received[read]) & mask).count();
            d_errors += errors;
            d_window_errors += errors;
            if (++d_filled < d_window)
                continue;
            if (!out.empty())
                static_cast<float*>(out[0])[written++] =
                    float(double(d_window_errors) / d_window / d_symbol_bits);
            d_window_errors = d_filled = 0;
        }
        d_bits += uint64_t(read) * d_symbol_bits;
        consume_each(read);
        return written;
    }

private:
    const int d_symbol_bits, d_window;
    uint64_t d_bits = 0, d_errors = 0, d_window_errors = 0;
    int d_filled = 0;
};

} // namespace

error_probe::sptr error_probe::make(const std::string& modulation, int64_t window)
{
    return gnuradio::make_block_sptr<error_probe_impl>(
        dsp::bits_per_symbol(dsp::parse_modulation(modulation)),
        dsp::checked_int("window", window, 1, INT32_MAX));
}

error_probe::sptr error_probe::make(const constellation& points, int64_t window)
{
    return gnuradio::make_block_sptr<error_probe_impl>(
        points.bits(), dsp::checked_int("window", window, 1, INT32_MAX));
}

} // namespace gr::pofdma
