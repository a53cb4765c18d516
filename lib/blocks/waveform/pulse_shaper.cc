// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/base/gain_tag.h"
#include "blocks/base/grouped_block.h"
#include "dsp/base/vector_math.h"
#include "dsp/tx/link_transmitter.h"

#include <gnuradio/pofdma/pulse_shaper.h>

namespace gr::pofdma {
namespace {

int group_len(const link& settings, double peak_limit)
{
    return peak_limit == 0 ? 1 : settings.wf().block_len();
}

class pulse_shaper_impl : public pulse_shaper, public grouped_block
{
public:
    pulse_shaper_impl(const link& settings, int64_t user, double gain, double peak_limit)
        : gr::block("pulse_shaper", one_port(), one_port()),
          grouped_block(group_len(settings, peak_limit),
                        group_len(settings, peak_limit) * settings.oversample()),
          d_link(settings),
          d_shaper(settings.wf(), dsp::allocation_of(settings, user).first,
                   settings.oversample(), settings.rolloff(), settings.layout().pulse()),
          d_gain(dsp::resolve_gain(settings, gain))
    {
        d_shaper.set_allocation(dsp::allocation_of(settings, user));
        if (peak_limit != 0)
            d_limiter.emplace(settings.wf(), dsp::allocation_of(settings, user),
                              settings.oversample(), settings.rolloff(),
                              dsp::peak_limiter::checked(peak_limit,
                                                         settings.oversample(),
                                                         settings.layout().pulse()));
    }

    void set_gain(double gain) override
    {
        const auto held = lock();
        d_gain = dsp::resolve_gain(d_link, gain);
    }

private:
    void process(int groups, const gr_vector_const_void_star& inputs,
                 const gr_vector_void_star& outputs) override
    {
        if (nitems_written(0) == 0 && groups > 0)
            add_item_tag(0, gain_tag(d_gain));
        auto* const out = static_cast<gr_complex*>(outputs[0]);
        if (d_limiter)
            each_group(groups, inputs, d_link.wf().block_len(), outputs,
                       d_link.block_len(), *d_limiter);
        else
            d_shaper(static_cast<const gr_complex*>(inputs[0]), out, groups);
        dsp::scale(out, d_gain, out,
                   groups * (d_limiter ? d_link.block_len() : d_link.oversample()));
    }

    const link d_link;
    dsp::shaper d_shaper;
    std::optional<dsp::peak_limiter> d_limiter;
    float d_gain;
};

} // namespace

pulse_shaper::sptr pulse_shaper::make(const link& settings, int64_t user, double gain,
                                      double peak_limit)
{
    return gnuradio::make_block_sptr<pulse_shaper_impl>(settings, user, gain, peak_limit);
}

} // namespace gr::pofdma
