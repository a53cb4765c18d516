// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_receiver.h"

namespace gr::pofdma::dsp {

link_receiver::link_receiver(const link& settings, const std::string& separation,
                             const std::string& grid, int64_t antennas, int64_t threads)
    : d_team(threads),
      d_synchronizer(settings, separation, grid, antennas, d_team),
      d_decoder(settings, d_team),
      d_tones(settings.slot_blocks() * settings.wf().fft_len()),
      d_report(settings.wf())
{
}

void link_receiver::set_stages(own_stages stages)
{
    packets().set_stages(std::move(stages));
    d_synchronizer.keep_branches();
}

void link_receiver::take_slot()
{
    // Absent combs would keep the figures of some earlier slot.
    std::fill(d_report.channel.begin(), d_report.channel.end(), cfloat());
    std::fill(d_report.tone_snr.begin(), d_report.tone_snr.end(), 0.0f);
    d_synchronizer.take(d_tones.data(), d_report);
    d_decoder(d_tones.data(), d_report, d_on_packet);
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
        take_slot();
        taken += d_synchronizer.feed(rows, taken, n - taken);
    }
}

void link_receiver::flush(input_end kind)
{
    packets().set_cut(kind == input_end::cut);
    while (d_synchronizer.drain())
        take_slot();
    packets().finish(kind);
}

void link_receiver::resume()
{
    flush();
    d_synchronizer.resume();
}

link_status link_receiver::status() const
{
    link_status status = d_synchronizer.status();
    status.unsupported = d_decoder.packets().unsupported();
    status.messages = d_decoder.packets().messages();
    status.bad_headers = d_decoder.packets().bad_headers();
    return status;
}

} // namespace gr::pofdma::dsp
