// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_receiver.h"

namespace gr::pofdma::dsp {

link_receiver::link_receiver(const link& settings, const std::string& separation,
                             const std::string& grid, int64_t antennas)
    : d_layout(settings.layout()),
      d_synchronizer(settings, separation, grid, antennas),
      d_estimator(d_layout),
      d_equalizer(settings.wf(), "mmse", 1),
      d_deframer(d_layout),
      d_report(settings.wf()),
      d_tones(d_layout.blocks() * settings.wf().fft_len()),
      d_block(settings.wf().fft_len()),
      d_symbols(d_layout.payload_blocks() * d_block.size()),
      d_sinr(d_symbols.size())
{
}

const cfloat* link_receiver::payload()
{
    if (d_payload.empty()) {
        d_payload.resize(d_symbols.size());
        for (int j = 0; j < d_layout.payload_blocks(); ++j)
            d_estimator.payload(d_tones.data(), j, &d_payload[j * d_block.size()]);
    }
    return d_payload.data();
}

void link_receiver::decode_slot()
{
    d_synchronizer.take(d_tones.data(), d_report);
    d_estimator(d_tones.data(), d_report);
    const size_t n = d_block.size();
    const int held = d_estimator.blocks_per_gain();
    for (int row = 0, j = 0; j < d_layout.payload_blocks(); ++row) {
        d_equalizer.set_channels(d_estimator.channel(row));
        std::copy_n(d_equalizer.sinr(), n, &d_sinr[row * n]);
        for (int i = 0; i < held; ++i, ++j) {
            d_estimator.payload(d_tones.data(), j, d_block.data());
            d_equalizer(d_block.data(), &d_symbols[j * n]);
        }
    }
    d_payload.clear();
    d_deframer({d_symbols.data(), d_sinr.data(), held, d_estimator.channel(0),
                [this] { return payload(); }},
               d_report, d_on_packet);
    d_on_slot(d_report);
}

void link_receiver::push(const cfloat* samples, size_t n)
{
    checked_int("the number of rows", 1, antennas(), antennas());
    push(&samples, n);
}

void link_receiver::push(antenna_rows rows, size_t n)
{
    size_t taken = d_synchronizer.feed(rows, 0, n);
    while (d_synchronizer.ready()) {
        decode_slot();
        taken += d_synchronizer.feed(rows, taken, n - taken);
    }
}

void link_receiver::flush()
{
    while (d_synchronizer.drain())
        decode_slot();
    d_deframer.finish();
}

void link_receiver::resume()
{
    flush();
    d_synchronizer.resume();
}

link_status link_receiver::status() const
{
    link_status status = d_synchronizer.status();
    status.unsupported = d_deframer.unsupported();
    status.bad_headers = d_deframer.bad_headers();
    return status;
}

} // namespace gr::pofdma::dsp
