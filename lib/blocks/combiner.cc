// SPDX-License-Identifier: GPL-3.0-or-later
#include "summing_block.h"

#include <gnuradio/pofdma/combiner.h>
#include <volk/volk.h>

namespace gr::pofdma {
namespace {

class combiner_impl : public combiner, public summing_block
{
public:
    explicit combiner_impl(int64_t tail)
        : gr::block("combiner",
                    io_signature::make(1, io_signature::IO_INFINITE, sizeof(gr_complex)),
                    one_port()),
          summing_block(tail)
    {
    }

private:
    void sum(const std::vector<const gr_complex*>& inputs, gr_complex* out,
             int count) override
    {
        std::fill_n(out, count, gr_complex());
        for (const gr_complex* in : inputs)
            if (in)
                volk_32fc_x2_add_32fc(out, out, in, count);
    }
};

} // namespace

combiner::sptr combiner::make(int64_t tail)
{
    return gnuradio::make_block_sptr<combiner_impl>(tail);
}

} // namespace gr::pofdma
