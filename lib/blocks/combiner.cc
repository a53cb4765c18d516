// SPDX-License-Identifier: GPL-3.0-or-later
#include "block_base.h"
#include "dsp/check.h"

#include <gnuradio/pofdma/combiner.h>
#include <volk/volk.h>

namespace gr::pofdma {
namespace {

class combiner_impl : public combiner, public block_base
{
public:
    explicit combiner_impl(int tail)
        : gr::block("combiner",
                    io_signature::make(1, io_signature::IO_INFINITE, sizeof(gr_complex)),
                    one_port()),
          d_tail(tail)
    {
        prefer_buffer_size(*this, 1 << 18);
    }

    bool start() override
    {
        d_tail_left = d_tail;
        return true;
    }

    void forecast(int, gr_vector_int& required) override
    {
        for (size_t port = 0; port < required.size(); ++port)
            required[port] = input_ended(int(port)) ? 0 : 1;
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int ports = int(inputs.size());
        int count = noutput_items, running = 0;
        for (int port = 0; port < ports; ++port)
            if (!input_drained(port)) {
                count = std::min(count, ninput_items[port]);
                ++running;
            }
        if (running == 0) {
            if (d_tail_left == 0)
                return WORK_DONE;
            count = std::min(count, d_tail_left);
            d_tail_left -= count;
        }

        auto* sum = static_cast<gr_complex*>(outputs[0]);
        std::fill_n(sum, count, gr_complex());
        for (int port = 0; port < ports; ++port)
            if (ninput_items[port] > 0) {
                volk_32fc_x2_add_32fc(
                    sum, sum, static_cast<const gr_complex*>(inputs[port]), count);
                consume(port, count);
            }
        return count;
    }

private:
    const int d_tail;
    int d_tail_left = 0;
};

} // namespace

combiner::sptr combiner::make(int64_t tail)
{
    return gnuradio::make_block_sptr<combiner_impl>(
        dsp::checked_int("tail", tail, 0, INT32_MAX));
}

} // namespace gr::pofdma
