// SPDX-License-Identifier: GPL-3.0-or-later
#include "sending_block.h"

#include <gnuradio/pofdma/framer.h>

namespace gr::pofdma {
namespace {

class framer_impl : public framer, public sending_block
{
public:
    framer_impl(dsp::framer&& kernel, const std::string& idle, int64_t queue_limit)
        : gr::block("framer", no_port(), one_port()),
          sending_block(idle, queue_limit),
          d_kernel(std::move(kernel)),
          d_symbols(d_kernel.slot_symbols())
    {
        add_queue(d_kernel);
    }

private:
    int begin_slot() override
    {
        d_kernel.next_slot(d_symbols.data(), beacons(d_kernel));
        d_next = 0;
        return d_kernel.slot_symbols();
    }

    int begin_tail() override
    {
        d_kernel.tail(d_symbols.data());
        d_next = 0;
        return d_kernel.tail_symbols();
    }

    void read(gr_complex* items, int count) override
    {
        std::copy_n(&d_symbols[d_next], count, items);
        d_next += count;
    }

    dsp::framer d_kernel;
    dsp::buffer<gr_complex> d_symbols;
    int d_next = 0;
};

} // namespace

framer::sptr framer::make(const link& settings, int64_t user,
                          const std::string& modulation, const std::string& code_rate,
                          const std::string& idle, int64_t queue_limit,
                          const std::string& fec)
{
    if (settings.layout().plan().random)
        throw std::invalid_argument(
            "access is 'random', where each message picks another comb; the blocks after "
            "a Framer cannot follow that. Use the Transmitter");
    return gnuradio::make_block_sptr<framer_impl>(
        dsp::framer(settings, user, modulation, code_rate, fec), idle, queue_limit);
}

} // namespace gr::pofdma
