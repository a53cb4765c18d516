// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/rx/estimate/slot_estimator.h"
#include "blocks/base/grouped_block.h"
#include "report_tag.h"

#include <gnuradio/pofdma/slot_estimator.h>

namespace gr::pofdma {
namespace {

class slot_estimator_impl : public slot_estimator, public grouped_block
{
public:
    explicit slot_estimator_impl(const dsp::slot_layout& layout)
        : gr::block("slot_estimator", one_port(layout.wf().fft_len()),
                    io_signature::make(2, 2, sizeof(gr_complex) * layout.wf().fft_len())),
          grouped_block(layout.blocks(), layout.payload_blocks()),
          d_layout(layout),
          d_kernel(layout),
          d_report(layout.wf()),
          d_read_report(layout, d_logger)
    {
    }

private:
    void process(int slots, const gr_vector_const_void_star& inputs,
                 const gr_vector_void_star& outputs) override
    {
        const size_t n = d_layout.wf().fft_len();
        for (int slot = 0; slot < slots; ++slot) {
            const uint64_t read = slot * d_layout.blocks(),
                           written = slot * d_layout.payload_blocks();
            const gr_complex* const tones =
                static_cast<const gr_complex*>(inputs[0]) + read * n;
            get_tags_in_window(d_tags, 0, read, read + 1, pmt::mp(sync_tag));
            d_read_report(d_tags, d_report);
            d_kernel(tones, d_report);
            d_report.gains.clear();
            add_item_tag(0, nitems_written(0) + written, pmt::mp(report_tag),
                         to_dict(d_report), alias_pmt());
            for (int j = 0; j < d_layout.payload_blocks(); ++j) {
                d_kernel.payload(
                    tones, j, static_cast<gr_complex*>(outputs[0]) + (written + j) * n);
                std::copy_n(d_kernel.channel(j / d_kernel.blocks_per_gain()), n,
                            static_cast<gr_complex*>(outputs[1]) + (written + j) * n);
            }
        }
    }

    const dsp::slot_layout d_layout;
    dsp::slot_estimator d_kernel;
    dsp::slot_report d_report;
    report_reader d_read_report;
    std::vector<tag_t> d_tags;
};

} // namespace

slot_estimator::sptr slot_estimator::make(const link& settings)
{
    return gnuradio::make_block_sptr<slot_estimator_impl>(unshared(settings).layout());
}

} // namespace gr::pofdma
