// SPDX-License-Identifier: GPL-3.0-or-later
#include "link_receiver.h"

namespace gr::pofdma::dsp {

link_receiver::link_receiver(const link& settings, const std::string& separation,
                             const std::string& grid, int64_t antennas)
    : d_synchronizer(settings, separation, grid, antennas),
      d_decoder(settings),
      d_slots{{buffer<cfloat>(settings.slot_blocks() * settings.wf().fft_len()),
               slot_report(settings.wf())}}
{
}

void link_receiver::set_stages(own_stages stages)
{
    packets().set_stages(std::move(stages));
    d_synchronizer.keep_branches();
}

void link_receiver::use_second_thread()
{
    if (d_worker)
        return;
    d_slots.resize(slots_in_flight, separated_slot(d_slots[0]));
    d_worker = std::make_unique<worker>(
        [this](uint64_t number) { decode(d_slots[number % slots_in_flight]); });
}

void link_receiver::decode(separated_slot& slot)
{
    d_decoder(slot.tones.data(), slot.report, d_on_packet);
    d_on_slot(slot.report);
}

void link_receiver::take_slot()
{
    if (d_worker)
        d_worker->wait(slots_in_flight - 1);
    separated_slot& slot = d_slots[d_worker ? d_worker->next() % slots_in_flight : 0];
    // Absent combs would keep the figures of some earlier slot.
    std::fill(slot.report.channel.begin(), slot.report.channel.end(), cfloat());
    std::fill(slot.report.tone_snr.begin(), slot.report.tone_snr.end(), 0.0f);
    d_synchronizer.take(slot.tones.data(), slot.report);
    if (d_worker)
        d_worker->submit();
    else
        decode(slot);
}

void link_receiver::settle() const
{
    if (d_worker)
        d_worker->wait();
}

deframer& link_receiver::packets()
{
    settle();
    return d_decoder.packets();
}

std::vector<user_stats> link_receiver::stats() const
{
    settle();
    return d_decoder.packets().stats();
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
    settle();
    link_status status = d_synchronizer.status();
    status.unsupported = d_decoder.packets().unsupported();
    status.messages = d_decoder.packets().messages();
    status.bad_headers = d_decoder.packets().bad_headers();
    return status;
}

} // namespace gr::pofdma::dsp
