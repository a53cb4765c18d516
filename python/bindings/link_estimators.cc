// SPDX-License-Identifier: GPL-3.0-or-later
// The receiver's estimators one by one, each on a whole array of samples.
#include "bindings.h"
#include "dsp/base/check.h"
#include "dsp/rx/acquire/acquisition.h"
#include "dsp/rx/estimate/slot_estimator.h"
#include "dsp/rx/slot_demodulator.h"

namespace gr::pofdma::bindings {
namespace {

using complex_array = const array<dsp::cfloat>&;
using slot_starts = const std::vector<int64_t>&;

/// Samples as the estimators read them, with zeros on both sides.
struct held_signal {
    held_signal(const link& settings, complex_array samples)
        : size(dsp::checked_int("the number of samples", samples.size(),
                                settings.slot_len(), 1 << 27)),
          settings(settings),
          grid(settings),
          history(size + settings.filter_delay() + 2 * grid.block_len, grid.block_len)
    {
        const dsp::cfloat* const row = samples.data();
        history.append(&row, 0, size);
    }

    /// Python counts a slot's start as packet.sample does, without the filter's delay.
    int64_t slot_at(int64_t start) const
    {
        return dsp::checked_int("start", start, 0, size - settings.slot_len()) +
               settings.filter_delay();
    }
    double checked_offset(double offset) const
    {
        return dsp::checked_real("offset", offset, -grid.wf.fft_len(), grid.wf.fft_len());
    }

    int size;
    const link& settings;
    dsp::tone_grid grid;
    dsp::sample_history history;
};

/// One slot through a plain FFT, and the fit of its pilots.
struct fitted_slot : held_signal {
    fitted_slot(const link& settings, complex_array samples, int64_t start, double offset)
        : held_signal(settings, samples)
    {
        transform.tune(checked_offset(offset));
        for (int block = 0; block < grid.layout.blocks(); ++block)
            transform(history.at(grid.window(slot_at(start), block)),
                      &blocks[size_t(block) * grid.elements]);
        fit(blocks.data(), std::vector<double>(grid.users, offset));
    }

    dsp::separator transform{grid};
    dsp::pilot_fit fit{grid};
    dsp::buffer<dsp::cfloat> blocks =
        dsp::buffer<dsp::cfloat>(size_t(grid.layout.blocks()) * grid.elements);
};

template <class Row, class Value>
array<Value> column_of(const std::vector<Row>& rows, Value Row::*member)
{
    array<Value> values(py::ssize_t(rows.size()));
    for (size_t i = 0; i < rows.size(); ++i)
        values.mutable_data()[i] = rows[i].*member;
    return values;
}

py::dict columns_of(const std::vector<dsp::user_fit>& fits, const waveform& wf)
{
    using fit = dsp::user_fit;
    return py::dict(
        "active"_a = column_of(fits, &fit::active),
        "moving"_a = column_of(fits, &fit::moving),
        "cfo"_a = column_of(fits, &fit::offset), "snr"_a = column_of(fits, &fit::snr),
        "drift_ppm"_a = column_of(fits, &fit::drift) * py::float_(1e6 / wf.block_len()));
}

array<float> detect_preamble(const link& settings, complex_array samples)
{
    constexpr int hops = dsp::preamble_detector::hops_per_block;
    const held_signal in(settings, samples);
    dsp::preamble_detector detector(in.grid);
    array<float> strengths(in.size / in.grid.block_len * hops);
    for (int64_t hop = 0; hop < strengths.size(); ++hop)
        strengths.mutable_data()[hop] =
            detector(in.history,
                     in.grid.window(in.slot_at(0) + hop * in.grid.block_len / hops, 0));
    return strengths;
}

int64_t locate_prefix(const link& settings, complex_array samples, int64_t start)
{
    const held_signal in(settings, samples);
    return dsp::prefix_locator(in.grid)(in.history, in.slot_at(start)) - in.slot_at(0);
}

std::optional<double> search_offset(const link& settings, complex_array samples,
                                    int64_t start)
{
    const held_signal in(settings, samples);
    return dsp::offset_search(in.grid)(in.history, in.slot_at(start));
}

py::list track_dc(const link& settings, complex_array samples, slot_starts starts)
{
    const held_signal in(settings, samples);
    dsp::dc_tracker tracker(in.grid);
    dsp::burst_meter meter(in.grid);
    py::list slots;
    for (int64_t start : starts) {
        meter.find(in.history, in.slot_at(start));
        tracker.measure(meter.means(0));
        slots.append(py::dict("dc"_a = tracker.dc(), "level"_a = meter.level(0)));
        tracker.next_slot();
    }
    return slots;
}

array<dsp::cfloat> clean(const link& settings, complex_array samples,
                         std::optional<double> offset)
{
    const held_signal in(settings, samples);
    dsp::cleaner cleaner(in.grid, in.size * 3 / 4, in.size);
    cleaner.select(in.history, 0, in.size);
    cleaner.clean(offset ? std::optional(in.checked_offset(*offset)) : std::nullopt);
    return array<dsp::cfloat>(in.size, cleaner.samples().at(0));
}

py::dict fit_pilots(const link& settings, complex_array samples, int64_t start,
                    double offset)
{
    return columns_of(fitted_slot(settings, samples, start, offset).fit.users(),
                      settings.wf());
}

py::dict measure_delays(const link& settings, complex_array samples, int64_t start,
                        double offset)
{
    using reading = dsp::delay_reading;
    fitted_slot in(settings, samples, start, offset);
    dsp::delay_meter meter(in.grid);
    const auto& rows = meter(in.history, in.slot_at(start), in.transform,
                             dsp::whitener(1), in.blocks.data(), in.fit);
    return py::dict("coarse"_a = column_of(rows, &reading::coarse),
                    "coarse_variance"_a = column_of(rows, &reading::coarse_variance),
                    "fine"_a = column_of(rows, &reading::fine),
                    "fine_variance"_a = column_of(rows, &reading::fine_variance),
                    "period"_a = column_of(rows, &reading::period));
}

py::list track_users(const link& settings, complex_array samples, slot_starts starts,
                     double offset)
{
    const held_signal in(settings, samples);
    dsp::tone_grid grid = in.grid;
    dsp::slot_demodulator demodulator(grid, true);
    demodulator.restart(in.checked_offset(offset), true);
    dsp::slot_report report(in.grid.wf);
    py::list slots;
    for (size_t i = 0; i < starts.size(); ++i) {
        const int64_t start = in.slot_at(starts[i]);
        if (i > 0)
            demodulator.next_slot(int(starts[i] - starts[i - 1] - settings.slot_len()));
        if (demodulator.measure(in.history, start) == 0) {
            slots.append(py::none());
            continue;
        }
        array<dsp::cfloat> tones({settings.slot_blocks(), in.grid.wf.fft_len()});
        demodulator.write(tones.mutable_data(), report);
        py::dict slot = columns_of(demodulator.fits(), in.grid.wf);
        slot["delay"] = column_of(report.users, &dsp::user_report::delay);
        slot["centre"] = demodulator.delays().centre();
        slot["tones"] = tones * py::float_(report.level);
        slot["interference_db"] = report.interference_db;
        if (!report.gains.empty()) {
            slot["doppler"] = column_of(report.users, &dsp::user_report::doppler);
            slot["gains"] =
                array<float>({in.grid.layout.payload_blocks(), in.grid.wf.fft_len()},
                             report.gains.data());
        }
        slots.append(slot);
    }
    return slots;
}

py::dict estimate_slot(const link& settings, complex_array tones)
{
    const int n = settings.wf().fft_len(), size = settings.slot_blocks() * n;
    dsp::checked_int("the number of tones", tones.size(), size, size);
    dsp::slot_estimator estimator(settings.layout());
    dsp::slot_report report(settings.wf());
    report.users.assign(report.users.size(), {true});
    estimator(tones.data(), report);
    const int groups = settings.layout().groups(),
              rows = settings.layout().group_payload() / estimator.blocks_per_gain();
    array<dsp::cfloat> whitened({groups, n});
    for (int group = 0; group < groups; ++group)
        std::copy_n(estimator.channel(group * rows + rows / 2), n,
                    whitened.mutable_data(group));
    return py::dict("snr_db"_a = column_of(report.users, &dsp::user_report::snr_db),
                    "tone_snr"_a = array<float>(n, report.tone_snr.data()),
                    "channel"_a = array<dsp::cfloat>(n, report.channel.data()),
                    "whitened"_a = whitened);
}

} // namespace

void bind_link_estimators(py::module& module)
{
    const auto link = "link"_a, samples = "samples"_a, start = "start"_a,
               starts = "starts"_a;
    const auto offset = "offset"_a = 0.0;
    module.def("detect_preamble", &detect_preamble, link, samples,
               "For each quarter block, how strongly a preamble's last block seems to "
               "start there. It is 0 where none does.");
    module.def("locate_prefix", &locate_prefix, link, samples, start,
               "A better start for the slot near `start`, from its prefixes.");
    module.def("search_offset", &search_offset, link, samples, start,
               "The common offset of the slot at `start`, in subcarriers, or None.");
    module.def("track_dc", &track_dc, link, samples, starts,
               "The DC offset and RMS level of each slot.");
    module.def("clean", &clean, link, samples, offset,
               "The samples without tones and neighbours. `offset` is the users' common "
               "one, or None as during a search.");
    module.def("fit_pilots", &fit_pilots, link, samples, start, offset,
               "Who is in a slot near that common offset, with each user's offset, "
               "linear SNR and drift.");
    module.def("measure_delays", &measure_delays, link, samples, start, offset,
               "Each user's delay in a slot: coarse, and fine up to a multiple of a "
               "period. A variance is infinite where there is no reading.");
    module.def("track_users", &track_users, link, samples, starts, offset,
               "Runs the offset and delay trackers over successive slots. Each gives the "
               "fit after joint separation, the delays, their centre and the tones, or "
               "None if it is empty. Where the branches were combined block by block, it "
               "has `doppler` and `gains` too.");
    module.def("estimate_slot", &estimate_slot, link, "tones"_a,
               "From a slot's rows of N tones: each user's SNR, each subcarrier's linear "
               "SNR and mean gain, and each group's gains over the noise amplitude.");
}

} // namespace gr::pofdma::bindings
