// SPDX-License-Identifier: GPL-3.0-or-later
#include "slot_decoder.h"

#include <utility>

namespace gr::pofdma::dsp {

slot_decoder::slot_decoder(const link& settings, team& members)
    : d_layout(settings.layout()),
      d_estimator(d_layout),
      d_equalizer(settings.wf(), "mmse", 1),
      d_deframer(settings, members),
      d_symbols(d_layout.payload_blocks() * size_t(settings.wf().fft_len())),
      d_sinr(d_symbols.size())
{
}

const cfloat* slot_decoder::payload(const cfloat* tones)
{
    if (!std::exchange(d_has_payload, true)) {
        d_payload.resize(d_symbols.size());
        for (int j = 0; j < d_layout.payload_blocks(); ++j)
            d_estimator.payload(tones, j,
                                &d_payload[j * size_t(d_layout.wf().fft_len())]);
    }
    return d_payload.data();
}

void slot_decoder::operator()(const cfloat* tones, slot_report& report,
                              const packet_handler& deliver)
{
    const bool combined =
        std::any_of(report.users.begin(), report.users.end(),
                    [](const user_report& comb) { return comb.active; });
    if (combined) {
        d_estimator(tones, report);
        d_equalizer.set_input_gains(d_estimator.whitening());
    }
    const size_t n = d_layout.wf().fft_len();
    const int held = d_estimator.blocks_per_gain();
    for (int row = 0, j = 0; combined && j < d_layout.payload_blocks(); ++row) {
        d_equalizer.set_channels(d_estimator.channel(row));
        std::copy_n(d_equalizer.sinr(), n, &d_sinr[row * n]);
        for (int i = 0; i < held; ++i, ++j)
            d_equalizer(tones + d_layout.payload_block(j) * n, &d_symbols[j * n]);
    }
    d_has_payload = false;
    d_deframer({d_symbols.data(), d_sinr.data(), held,
                [this, tones] {
                    return equalized_slot::source{payload(tones), d_estimator.channel(0)};
                }},
               report, deliver);
}

} // namespace gr::pofdma::dsp
