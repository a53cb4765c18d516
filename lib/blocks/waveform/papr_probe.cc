// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/base/block_base.h"
#include "dsp/base/check.h"
#include "dsp/waveform/papr_meter.h"

#include <gnuradio/pofdma/papr_probe.h>

namespace gr::pofdma {
namespace {

constexpr double report_step_db = 0.1, report_max_db = 14;
constexpr double level_probability = 1e-3;
/// Finding the level costs as much as measuring several blocks.
constexpr int blocks_between_levels = 100;

/// Rounding gives a constant envelope a millionth of a dB, which a Number Sink would
/// show.
float shown(double db) { return std::abs(db) < 1e-4 ? 0 : float(db); }

class papr_probe_impl : public papr_probe, public block_base
{
public:
    papr_probe_impl(dsp::papr_meter meter, int report_blocks, const std::string& output)
        : gr::block("papr_probe", one_port(), io_signature::make(0, 1, sizeof(float))),
          d_meter(std::move(meter)),
          d_report_blocks(report_blocks)
    {
        set_output(output);
        // A sink whose rate is below 1 never ends if part of a block is left over.
        set_output_multiple(d_meter.block_len());
        set_tag_propagation_policy(TPP_DONT);
        prefer_buffer_size(*this, 1 << 16);
        on_message("reset", [this](const auto&) { reset(); });
        message_port_register_out(d_port);
        for (int step = 0; step <= report_max_db / report_step_db; ++step)
            d_thresholds.push_back(step * report_step_db);
    }

    void set_output(const std::string& output) override
    {
        const auto held = lock();
        d_output =
            figure(dsp::checked_choice("output", output, {"mean", "level", "block"}));
    }

    double mean_db() override
    {
        const auto held = lock();
        return d_meter.mean_db();
    }

    double level_db(double probability) override
    {
        const auto held = lock();
        return d_meter.level_db(probability);
    }

    std::vector<double> ccdf(const std::vector<double>& thresholds_db) override
    {
        const auto held = lock();
        return d_meter.ccdf(thresholds_db);
    }

    uint64_t blocks() override
    {
        const auto held = lock();
        return d_meter.blocks();
    }

    void reset() override
    {
        const auto held = lock();
        d_meter.reset();
        d_level_db = 0;
    }

    void forecast(int, gr_vector_int& required) override
    {
        required[0] = d_meter.block_len();
    }

    int general_work(int noutput_items, gr_vector_int& waiting,
                     gr_vector_const_void_star& in, gr_vector_void_star& out) override
    {
        const auto held = lock();
        const int length = d_meter.block_len();
        const int count = std::min(waiting[0] / length, noutput_items);
        for (int i = 0; i < count; ++i) {
            const double db = add(static_cast<const gr_complex*>(in[0]) + i * length);
            if (!out.empty())
                static_cast<float*>(out[0])[i] =
                    shown(d_output == figure::mean    ? d_meter.mean_db()
                          : d_output == figure::level ? d_level_db
                                                      : db);
        }
        consume_each(count * length);
        return count;
    }

private:
    enum class figure { mean, level, block };

    double add(const gr_complex* block)
    {
        const uint64_t before = d_meter.blocks();
        const double db = d_meter.add(block);
        if (d_meter.blocks() == before)
            return db;
        if (d_output == figure::level && before % blocks_between_levels == 0)
            d_level_db = d_meter.level_db(level_probability);
        if (d_meter.blocks() % d_report_blocks == 0)
            report();
        return db;
    }

    void report()
    {
        const auto to_pmt = [](const auto& x) {
            return pmt::init_f64vector(x.size(), x);
        };
        message_port_pub(
            d_port, make_dict({{pmt::mp("blocks"), pmt::from_uint64(d_meter.blocks())},
                               {pmt::mp("mean_db"), pmt::from_double(d_meter.mean_db())},
                               {pmt::mp("level_db"),
                                pmt::from_double(d_meter.level_db(level_probability))},
                               {pmt::mp("thresholds_db"), to_pmt(d_thresholds)},
                               {pmt::mp("ccdf"), to_pmt(d_meter.ccdf(d_thresholds))}}));
    }

    dsp::papr_meter d_meter;
    const int d_report_blocks;
    const pmt::pmt_t d_port = pmt::mp("papr");
    std::vector<double> d_thresholds;
    figure d_output = figure::mean;
    double d_level_db = 0;
};

} // namespace

papr_probe::sptr papr_probe::make(int64_t block_len, int64_t oversample,
                                  int64_t report_blocks, const std::string& output)
{
    return gnuradio::make_block_sptr<papr_probe_impl>(
        dsp::papr_meter(block_len, oversample),
        dsp::checked_int("report_blocks", report_blocks, 1, INT32_MAX), output);
}

} // namespace gr::pofdma
