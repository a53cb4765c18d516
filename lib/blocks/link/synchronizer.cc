// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/rx/synchronizer.h"
#include "blocks/base/antenna_inputs.h"
#include "blocks/base/block_base.h"
#include "report_tag.h"

#include <gnuradio/pofdma/synchronizer.h>

namespace gr::pofdma {
namespace {

class synchronizer_impl : public synchronizer, public block_base
{
public:
    synchronizer_impl(const link& settings, const std::string& separation,
                      const std::string& grid, int64_t antennas)
        : gr::block("synchronizer", antenna_ports(antennas),
                    one_port(settings.wf().fft_len())),
          d_kernel(settings, separation, grid, antennas),
          d_report(settings.wf())
    {
        set_relative_rate(1, uint64_t(settings.block_len()));
        set_output_multiple(settings.slot_blocks());
        set_tag_propagation_policy(TPP_DONT);
        prefer_buffer_size(*this, 1 << 20);
    }

    link_status status() override
    {
        const auto held = lock();
        return d_kernel.status();
    }

    void forecast(int, gr_vector_int& required) override { require_spare_item(required); }

    int general_work(int, gr_vector_int& available, gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const auto in = rows_of(inputs, 0, inputs.size());
        const auto held = lock();
        if (!any_input_drained(1))
            consume_each(int(d_kernel.feed(in.data(), 0, least(available) - 1)));
        else if (!d_draining)
            d_draining = d_kernel.feed(in.data(), 0, 1) == 1;
        if (d_draining && !d_kernel.drain()) {
            d_draining = false;
            consume_each(1);
            return WORK_DONE;
        }
        if (!d_kernel.ready())
            return 0;
        d_kernel.take(static_cast<gr_complex*>(outputs[0]), d_report);
        add_item_tag(0, nitems_written(0), pmt::mp(sync_tag), to_dict(d_report),
                     alias_pmt());
        return output_multiple();
    }

private:
    void resume(restart) override
    {
        d_kernel.resume();
        d_draining = false;
    }

    dsp::synchronizer d_kernel;
    dsp::slot_report d_report;
    bool d_draining = false;
};

} // namespace

synchronizer::sptr synchronizer::make(const link& settings, const std::string& separation,
                                      const std::string& grid, int64_t antennas)
{
    return gnuradio::make_block_sptr<synchronizer_impl>(unshared(settings), separation,
                                                        grid, antennas);
}

} // namespace gr::pofdma
