// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/base/grouped_block.h"
#include "packet_ports.h"
#include "report_tag.h"

#include <gnuradio/pofdma/deframer.h>

#include <numeric>

namespace gr::pofdma {
namespace {

/// Symbols and SINR, and for the loop the equalizer's own inputs: tones and gains.
io_signature::sptr inputs_for(const waveform& wf)
{
    const int row = int(sizeof(gr_complex)) * wf.fft_len();
    return io_signature::makev(2, 4, {row, row / 2, row, row});
}

class deframer_impl : public deframer, public grouped_block
{
public:
    deframer_impl(const link& settings, const dsp::slot_layout& layout)
        : gr::block("deframer", inputs_for(layout.wf()), no_port()),
          grouped_block(layout.payload_blocks(), layout.payload_blocks()),
          d_slot_blocks(layout.payload_blocks()),
          d_builtin(layout.wf(), "mmse", 1),
          d_expected(layout.wf().fft_len()),
          d_kernel(settings),
          d_report(layout.wf()),
          d_ports(*this, layout),
          d_read_report(layout, d_logger)
    {
    }

    bool check_topology(int ninputs, int noutputs) override
    {
        if (ninputs == 3)
            throw std::invalid_argument(
                "the deframer has tones but no gains; it must have both or neither");
        return grouped_block::check_topology(ninputs, noutputs);
    }

    std::vector<user_stats> stats() override
    {
        const auto held = lock();
        return d_kernel.stats();
    }

    link_status status() override
    {
        const auto held = lock();
        link_status status;
        status.slots = d_slots;
        status.unsupported = d_kernel.unsupported();
        status.bad_headers = d_kernel.bad_headers();
        return status;
    }

    void set_watched_user(const std::optional<std::vector<int64_t>>& users) override
    {
        d_ports.watch(users);
    }

    void set_deliver_failed(bool deliver) override
    {
        const auto held = lock();
        d_kernel.set_deliver_failed(deliver);
    }

    void keep_symbols(const std::vector<int64_t>& users) override
    {
        const auto held = lock();
        d_kernel.keep_symbols(users);
    }

    int general_work(int noutput_items, gr_vector_int& available,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const int slots =
            grouped_block::general_work(noutput_items, available, inputs, outputs);
        // Any call may turn out to have been the last.
        d_ports.wait_for_subscribers(0);
        return slots;
    }

    bool stop() override
    {
        const auto held = lock();
        if (input_ended(0))
            d_kernel.finish();
        return true;
    }

private:
    void resume(restart) override { d_kernel.finish(); }

    // Without a report, the SNR is all that can be measured here. Offset and delay go
    // into averages, so they get the values that leave those as they are.
    void report_from(const float* sinr)
    {
        const size_t n = d_report.channel.size(), m = n / d_report.users.size();
        for (size_t user = 0; user < d_report.users.size(); ++user) {
            double sum = 0;
            for (int block = 0; block < d_slot_blocks; ++block) {
                const float* const own = sinr + block * n + user * m;
                sum = std::accumulate(own, own + m, sum);
            }
            const user_stats so_far = d_kernel.account(int(user)).stats();
            const double snr_db = dsp::to_db(sum / double(d_slot_blocks * m));
            dsp::user_report& report = d_report.users[user];
            report.snr_db = float(std::isfinite(snr_db) ? snr_db : so_far.snr_db);
            report.cfo = float(so_far.cfo);
            report.delay = float(so_far.delay);
            report.power_db = report.drift_ppm = report.doppler = NAN;
        }
    }

    // Whether the built-in equalizer makes these symbols of that input. If not, a block
    // of the user's own is at work, and nothing may be decoded around it.
    bool is_source(const dsp::equalized_slot& slot, dsp::equalized_slot::source input)
    {
        const size_t n = d_expected.size();
        for (size_t first = 0; first < d_slot_blocks * n; first += n) {
            d_builtin.set_channels(input.gains + first);
            d_builtin(input.tones + first, d_expected.data());
            const float* const sinr = d_builtin.sinr();
            for (size_t i = 0; i < n; ++i)
                if (!(std::norm(slot.symbols[first + i] - d_expected[i]) <=
                          1e-8f * (1 + std::norm(d_expected[i])) &&
                      std::abs(slot.sinr[first + i] - sinr[i]) <= 1e-4f * (1 + sinr[i])))
                    return false;
        }
        return true;
    }

    void process(int slots, const gr_vector_const_void_star& inputs,
                 const gr_vector_void_star&) override
    {
        for (int slot = 0; slot < slots; ++slot, ++d_slots) {
            const uint64_t read = slot * d_slot_blocks,
                           first = read * d_report.channel.size();
            get_tags_in_window(d_tags, 0, read, read + 1, pmt::mp(report_tag));
            const float* const sinr = static_cast<const float*>(inputs[1]) + first;
            if (!d_read_report(d_tags, d_report))
                report_from(sinr);
            const auto rows = [&](int port) {
                return static_cast<const gr_complex*>(inputs[port]) + first;
            };
            dsp::equalized_slot symbols{rows(0), sinr, 1};
            std::optional<dsp::equalized_slot::source> checked;
            if (inputs.size() > 2)
                symbols.input = [&] {
                    if (!checked &&
                        !is_source(symbols, checked.emplace(dsp::equalized_slot::source{
                                                rows(2), rows(3)})))
                        checked.emplace();
                    return *checked;
                };
            d_kernel(symbols, d_report,
                     [this](const dsp::packet& packet) { d_ports.publish(packet); });
            d_ports.publish(d_report, d_kernel);
            d_ports.post();
        }
    }

    const int d_slot_blocks;
    dsp::equalizer d_builtin;
    dsp::buffer<gr_complex> d_expected;
    dsp::deframer d_kernel;
    dsp::slot_report d_report;
    packet_ports d_ports;
    uint64_t d_slots = 0;
    report_reader d_read_report;
    std::vector<tag_t> d_tags;
};

} // namespace

deframer::sptr deframer::make(const link& settings)
{
    return gnuradio::make_block_sptr<deframer_impl>(settings,
                                                    unshared(settings).layout());
}

} // namespace gr::pofdma
