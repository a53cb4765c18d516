// SPDX-License-Identifier: GPL-3.0-or-later
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"
#include "dsp/rx/estimate/channel_estimator.h"
#include "dsp/rx/estimate/equalizer.h"
#include "dsp/waveform/constellation.h"
#include "dsp/waveform/mapper.h"
#include "dsp/waveform/papr_meter.h"
#include "dsp/waveform/peak_limiter.h"
#include "dsp/waveform/pilots.h"
#include "dsp/waveform/pulse.h"
#include "dsp/waveform/soft_symbols.h"
#include "own_arrays.h"

#include <gnuradio/pofdma/instruction_set.h>

namespace gr::pofdma::bindings {
namespace {

using dsp::cfloat;
using samples = array<cfloat>;

py::ssize_t count_blocks(const samples& in, int block_len)
{
    if (in.size() % block_len != 0)
        throw py::value_error("got " + std::to_string(in.size()) +
                              " values; expected a multiple of " +
                              std::to_string(block_len));
    return in.size() / block_len;
}

int checked_size(const py::array& in)
{
    if (in.size() > INT32_MAX)
        throw py::value_error("got " + std::to_string(in.size()) +
                              " values; one call takes at most 2^31 - 1");
    return int(in.size());
}

/// One row of `len_out` values for each `len_in` values of the input.
template <class Kernel>
samples each_block(const samples& in, int len_in, int len_out, Kernel&& kernel)
{
    const py::ssize_t blocks = count_blocks(in, len_in);
    samples out({blocks, py::ssize_t(len_out)});
    cfloat* to = out.mutable_data();
    for (py::ssize_t block = 0; block < blocks; ++block)
        kernel(in.data() + block * len_in, to + block * len_out);
    return out;
}

samples equalize(const waveform& wf, const samples& tones, const samples& channel,
                 const std::string& mode, double noise_power)
{
    const int n = wf.fft_len();
    if (channel.size() != n && channel.size() != tones.size())
        throw py::value_error("channel has " + std::to_string(channel.size()) +
                              " gains; expected " + std::to_string(n) +
                              ", or one for each tone");
    dsp::equalizer equalizer(wf, mode, noise_power);
    return each_block(tones, n, n, [&](const cfloat* in, cfloat* out) {
        equalizer.set_channels(channel.data() + (in - tones.data()) % channel.size());
        equalizer(in, out);
    });
}

py::tuple soft_demodulate(const py::object& modulation, const samples& symbols,
                          const array<float>& sinr,
                          const std::optional<array<float>>& priors)
{
    return with_modulation(modulation, [&](dsp::modulation m) {
        const py::ssize_t n = dsp::checked_int("the number of symbols", symbols.size(), 1,
                                               1 << 24),
                          bits = dsp::bits_per_symbol(m);
        dsp::checked_int("the size of sinr", sinr.size(), n, n);
        dsp::buffer<float> known(bits * n);
        if (priors)
            std::copy_n(priors->data(),
                        dsp::checked_int("the size of priors", priors->size(), bits * n,
                                         bits * n),
                        known.data());
        dsp::soft_symbols received{
            {symbols.data(), symbols.data() + n}, {sinr.data(), sinr.data() + n}, {}};
        samples mean(n);
        array<float> variance(n);
        dsp::demap(m, received, known.data());
        dsp::moments(m, received, known.data(), mean.mutable_data(),
                     variance.mutable_data());
        return py::tuple(py::make_tuple(array<float>({bits, n}, received.ratios.data()),
                                        mean, variance));
    });
}

void bind_modem(py::module& module)
{
    module.attr("MODULATIONS") = py::tuple(py::cast(dsp::modulation_names()));
    module.def(
        "bits_per_symbol",
        [](const py::object& modulation) {
            return with_modulation(modulation, dsp::bits_per_symbol);
        },
        "modulation"_a, "Here and below, a modulation is a name or an array of points.");
    module.def(
        "modulate",
        [](const py::object& modulation, const py::object& values) {
            const auto labels = whole_array<uint8_t>(values);
            samples out(labels.request().shape);
            with_modulation(modulation, [&](dsp::modulation m) {
                dsp::modulate(m, labels.data(), out.mutable_data(), checked_size(labels));
            });
            return out;
        },
        "modulation"_a, "labels"_a, "The symbols for labels of one symbol each.");
    module.def(
        "demodulate",
        [](const py::object& modulation, const samples& symbols) {
            array<uint8_t> out(symbols.request().shape);
            with_modulation(modulation, [&](dsp::modulation m) {
                dsp::demodulate(m, symbols.data(), out.mutable_data(),
                                checked_size(symbols));
            });
            return out;
        },
        "modulation"_a, "symbols"_a, "The labels of the nearest points.");
    module.def("soft_demodulate", &soft_demodulate, "modulation"_a, "symbols"_a, "sinr"_a,
               "priors"_a = py::none(),
               "From n symbols, their n linear SINRs and priors [bit, n]: the extrinsic "
               "max-log ratios [bit, n], positive for 0, and each symbol's posterior "
               "mean and variance.");
}

void bind_blocks_of_samples(py::module& module)
{
    module.def(
        "map_blocks",
        [](const waveform& wf, int64_t user, const samples& symbols) {
            dsp::mapper mapper(wf);
            dsp::rotator rotator(wf, user);
            return each_block(symbols, wf.symbols_per_user(), wf.fft_len(),
                              [&](const cfloat* in, cfloat* out) {
                                  mapper(in, out);
                                  rotator(out, out);
                              });
        },
        "wf"_a, "user"_a, "symbols"_a,
        "Mapper and rotator: a row of N samples for each M symbols.");
    module.def(
        "add_prefix",
        [](const waveform& wf, const samples& blocks) {
            return each_block(blocks, wf.fft_len(), wf.block_len(),
                              [&](auto* in, auto* out) { dsp::add_prefix(wf, in, out); });
        },
        "wf"_a, "blocks"_a);
    module.def(
        "remove_prefix",
        [](const waveform& wf, const samples& stream) {
            return each_block(
                stream, wf.block_len(), wf.fft_len(),
                [&](auto* in, auto* out) { dsp::remove_prefix(wf, in, out); });
        },
        "wf"_a, "samples"_a);
    module.def(
        "demap_blocks",
        [](const waveform& wf, const samples& blocks) {
            return each_block(blocks, wf.fft_len(), wf.fft_len(), dsp::demapper(wf));
        },
        "wf"_a, "blocks"_a, "Rows of user 0's M subcarriers, then user 1's, and so on.");
    module.def(
        "equalize", &equalize, "wf"_a, "tones"_a, "channel"_a, "mode"_a = "mmse",
        "noise_power"_a = 0.0,
        "Symbols from demapped rows. The channel is one row, or one for each block.");

    module.def(
        "pilot_symbols",
        [](const waveform& wf, int64_t user, int64_t count) {
            const auto symbols = dsp::pilots(wf).symbols(
                wf.checked_user(user), dsp::pilot_pattern(wf, count, 1).pilot_blocks);
            return samples(symbols.size(), symbols.data());
        },
        "wf"_a, "user"_a, "pilot_blocks"_a,
        "The symbols of a user's first pilot blocks.");
    module.def(
        "estimate_channel",
        [](const waveform& wf, const samples& tones, int64_t count) {
            const int blocks = dsp::pilot_pattern(wf, count, 1).pilot_blocks,
                      n = wf.fft_len();
            dsp::channel_estimator estimator(wf, blocks);
            return each_block(tones, blocks * n, n, [&](const cfloat* in, cfloat* out) {
                estimator(in);
                dsp::scale(estimator.coefficients(0), estimator.to_mean(), out, n);
            });
        },
        "wf"_a, "tones"_a, "pilot_blocks"_a,
        "A row of N gains for each run of demapped pilot blocks.");
}

void bind_shaper(py::module& module)
{
    module.def(
        "shape",
        [](const waveform& wf, int64_t user, const samples& in, int64_t oversample,
           double rolloff, const std::string& pulse) {
            dsp::shaper shaper(wf, user, oversample, rolloff, dsp::parse_pulse(pulse));
            const int n = checked_size(in), delay = shaper.delay();
            samples out((py::ssize_t(n) + delay) * oversample);
            shaper(in.data(), out.mutable_data(), n);
            shaper(std::vector<cfloat>(delay).data(), out.mutable_data() + n * oversample,
                   delay);
            return out[py::slice(delay * oversample, out.size(), 1)].cast<py::array>();
        },
        "wf"_a, "user"_a, "samples"_a, "oversample"_a = 2, "rolloff"_a = 0.5,
        "pulse"_a = "rrc",
        "A user's stream through the link's pulse-shaping filter, with the filter's "
        "delay removed.");
    module.def(
        "limit_peaks",
        [](const waveform& wf, int64_t user, const samples& in, double peak_limit,
           int64_t oversample, double rolloff) {
            const int factor =
                dsp::checked_int("oversample", oversample, 1, dsp::max_oversample);
            dsp::peak_limiter limiter(
                wf, {wf.checked_user(user)}, factor,
                dsp::checked_real("rolloff", rolloff, 0, 1),
                dsp::peak_limiter::checked(peak_limit, factor, dsp::pulse_shape::rrc));
            const py::ssize_t length = wf.block_len(),
                              blocks = count_blocks(in, wf.block_len()),
                              all = blocks + dsp::ceil_div(limiter.delay(), length),
                              first = limiter.delay() * oversample;
            const std::vector<cfloat> silence(length);
            samples out(all * length * oversample);
            for (py::ssize_t block = 0; block < all; ++block)
                limiter(block < blocks ? in.data() + block * length : silence.data(),
                        out.mutable_data() + block * length * oversample);
            return out[py::slice(first, first + in.size() * oversample, 1)]
                .cast<py::array>();
        },
        "wf"_a, "user"_a, "samples"_a, "peak_limit"_a, "oversample"_a = 2,
        "rolloff"_a = 0.5,
        "As shape(), for whole blocks with their prefixes, and with the peaks held to "
        "that "
        "many dB over the mean power of unit symbols.");
}

void bind_papr_meter(py::module& module)
{
    using dsp::papr_meter;
    py::class_<papr_meter>(module, "papr_meter", "The statistics under papr_probe.")
        .def(py::init<int64_t, int64_t>(), "block_len"_a, "oversample"_a = 4)
        .def(
            "add",
            [](papr_meter& meter, const samples& in) {
                const py::ssize_t blocks = count_blocks(in, meter.block_len());
                for (py::ssize_t block = 0; block < blocks; ++block)
                    meter.add(in.data() + block * meter.block_len());
            },
            "samples"_a)
        .def(
            "measure",
            [](papr_meter& meter, const samples& in) {
                const py::ssize_t blocks = count_blocks(in, meter.block_len());
                array<double> peaks(blocks), means(blocks);
                for (py::ssize_t block = 0; block < blocks; ++block) {
                    const auto powers =
                        meter.measure(in.data() + block * meter.block_len());
                    peaks.mutable_at(block) = powers.peak;
                    means.mutable_at(block) = powers.mean;
                }
                return py::make_tuple(peaks, means);
            },
            "samples"_a,
            "Each block's peak and mean power, leaving the statistics alone.")
        .def("reset", &papr_meter::reset)
        .def("blocks", &papr_meter::blocks)
        .def("mean_db", &papr_meter::mean_db)
        .def("level_db", &papr_meter::level_db, "probability"_a)
        .def("ccdf", &papr_meter::ccdf, "thresholds_db"_a);
}

} // namespace

void bind_core_kernels(py::module& module)
{
    bind_modem(module);
    bind_blocks_of_samples(module);
    bind_shaper(module);
    bind_papr_meter(module);
    module.def("instruction_sets", &dsp::simd::available,
               "Those this processor runs, slowest first.");
    module.def(
        "use_instruction_set",
        [](const std::string& name) {
            use_instruction_set(name);
            dsp::simd::select(name);
        },
        "name"_a, "Selects one for the whole process. The default is the fastest.");
}

} // namespace gr::pofdma::bindings
