// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/base/block_base.h"
#include "blocks/base/gain_tag.h"
#include "dsp/base/check.h"
#include "dsp/base/vector_math.h"
#include "dsp/tx/user_modulator.h"
#include "sim/simulator.h"

#include <gnuradio/pofdma/path_combiner.h>

namespace gr::pofdma {
namespace {

io_signature::sptr ports(const char* name, int64_t count, int most, bool bus = false)
{
    const int n = dsp::checked_int(name, count, 1, most);
    return bus ? one_port(n) : io_signature::make(n, n, sizeof(gr_complex));
}

/// What turns an input of symbols into each path's samples.
struct modulation {
    std::vector<dsp::user_modulator> users;
    int block_len = 0;
    float gain = 1;
    /// The symbols, which start each block. A last block needs no more.
    int count = 0;
};

class path_combiner_impl : public path_combiner, public block_base
{
public:
    path_combiner_impl(const air& heard, const std::vector<path_model>& paths,
                       int64_t precursor, int64_t tail, bool bus, modulation symbols = {})
        : gr::block("path_combiner",
                    symbols.block_len
                        ? one_port(1)
                        : ports("the number of paths", paths.size(), 65536, bus),
                    ports("rx_antennas", heard.antennas, air::max_antennas)),
          d_kernel(heard),
          d_modulation(std::move(symbols)),
          d_bus(d_modulation.block_len || (bus && paths.size() > 1)),
          d_precursor(dsp::checked_int("precursor", precursor, 0, INT32_MAX)),
          d_tail(dsp::checked_int("tail", tail, 0, INT32_MAX)),
          d_outputs(heard.antennas)
    {
        for (const path_model& model : paths)
            d_paths.push_back(&d_kernel.path(d_kernel.add_path(model)));
        set_output_multiple(d_bus ? bus_step : 1);
        prefer_buffer_size(*this, 1 << 18);
        resume(restart::new_run);
    }

    void set_taps(int64_t path, const std::vector<gr_complex>& taps) override
    {
        const auto held = lock();
        d_kernel.path(path).channel().set_taps({d_outputs.size(), taps});
    }

    void set_gain(int64_t path, double gain) override
    {
        const auto held = lock();
        d_kernel.path(path).channel().set_gain(gain);
    }

    void set_frequency_offset(int64_t path, double offset) override
    {
        const auto held = lock();
        d_kernel.path(path).channel().set_frequency_offset(offset);
    }

    void set_noise_voltage(double voltage) override
    {
        const auto held = lock();
        d_kernel.set_noise_voltage(voltage);
    }

    void follow_gain(double assumed) override
    {
        const auto held = lock();
        d_assumed_gain = dsp::checked_real("the gain", assumed, 1e-9, 1e9);
    }

    void forecast(int, gr_vector_int& required) override
    {
        for (int port = 0; port < int(required.size()); ++port)
            required[port] =
                ready(port) >= output_multiple() || input_ended(port) ? 0 : input_step();
    }

    int general_work(int noutput_items, gr_vector_int& waiting,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override
    {
        const auto held = lock();
        learn_gain(waiting);
        int count = in_pieces(d_bus ? noutput_items : std::min(noutput_items, max_count));
        if (d_bus && !input_drained(0))
            count = run_bus(count, waiting[0], static_cast<const gr_complex*>(inputs[0]),
                            outputs);
        else if ((count = take_inputs(count, waiting, inputs)) == WORK_DONE)
            return count;
        else
            simulate(outputs, 0, count);

        const int skipped = std::min(d_skip_left, count);
        for (size_t antenna = 0; skipped > 0 && antenna < outputs.size(); ++antenna) {
            auto* const out = static_cast<gr_complex*>(outputs[antenna]);
            std::copy(out + skipped, out + count, out);
        }
        d_skip_left -= skipped;
        return count - skipped;
    }

private:
    /// Each path holds a copy of this many samples, and all should stay in the cache.
    static constexpr int max_count = 8192;
    /// A bus has many paths, so it goes in shorter rounds. A stride of 2^n samples would
    /// put all their rows into the same few sets of the cache.
    static constexpr int bus_round = 224;
    /// The kernels are several times slower on what is left over from this many samples.
    static constexpr int bus_step = 32;

    /// A block between the sender and this one may have delayed the tag.
    static constexpr uint64_t latest_gain_tag = 1 << 20;

    int input_step() const
    {
        return d_modulation.block_len ? d_modulation.block_len : output_multiple();
    }

    int in_pieces(int count) const
    {
        const int whole = d_kernel.whole_pieces(count);
        return whole > 0 ? whole : count;
    }

    void learn_gain(const gr_vector_int& waiting)
    {
        if (d_assumed_gain == 0 || nitems_read(0) > latest_gain_tag)
            return;
        std::vector<tag_t> tags;
        double distance = HUGE_VAL;
        for (size_t port = 0; port < waiting.size(); ++port) {
            get_tags_in_window(tags, unsigned(port), 0, waiting[port], gain_key());
            for (const tag_t& tag : tags) {
                const double level = pmt::is_real(tag.value)
                                         ? pmt::to_double(tag.value) / d_assumed_gain
                                         : 0;
                if (level > 1e-18 && level < 1e18 &&
                    std::abs(std::log(level)) < distance) {
                    distance = std::abs(std::log(level));
                    d_level = float(level);
                }
            }
        }
        if (distance < HUGE_VAL)
            d_assumed_gain = 0;
    }

    /// The simulator works at the level that it was set for.
    void write(int path, const gr_complex* samples, int count)
    {
        if (d_level != 1) {
            d_scaled.resize(count);
            dsp::scale(samples, 1 / d_level, d_scaled.data(), count);
            samples = d_scaled.data();
        }
        d_paths[path]->write(samples, count);
    }

    /// Samples that can be made without more from that input.
    int ready(int port)
    {
        int count = d_paths[port]->available();
        for (size_t path = 1; d_bus && path < d_paths.size(); ++path)
            count = std::min(count, d_paths[path]->available());
        return count;
    }

    void simulate(gr_vector_void_star& outputs, int from, int count)
    {
        for (size_t antenna = 0; antenna < outputs.size(); ++antenna)
            d_outputs[antenna] = static_cast<gr_complex*>(outputs[antenna]) + from;
        d_kernel.read(d_outputs.data(), count);
        for (size_t antenna = 0; d_level != 1 && antenna < outputs.size(); ++antenna)
            dsp::scale(d_outputs[antenna], d_level, d_outputs[antenna], count);
    }

    /// Gives each path its own samples from `count` vectors.
    void split_bus(const gr_complex* vectors, int count)
    {
        const int paths = int(d_paths.size());
        d_rows.resize(size_t(paths) * count);
        d_row_starts.resize(count);
        for (int i = 0; i < count; ++i)
            d_row_starts[i] = i * paths;
        dsp::transpose(vectors, d_row_starts, paths, 1, d_rows.data());
        for (int path = 0; path < paths; ++path)
            write(path, &d_rows[size_t(path) * count], count);
    }

    void modulate_block(const gr_complex* symbols)
    {
        for (size_t path = 0; path < d_paths.size(); ++path) {
            dsp::user_modulator& user = d_modulation.users[path];
            d_paths[path]->write_with(d_modulation.block_len, [&](gr_complex* samples) {
                user(symbols, d_modulation.gain, samples);
                return user.repeats();
            });
            symbols += user.block_symbols();
        }
    }

    /// Returns how many samples it made, of `room` at most.
    int run_bus(int room, int waiting, const gr_complex* in, gr_vector_void_star& outputs)
    {
        const int block_len = d_modulation.block_len;
        int made = 0, taken = 0;
        if (!input_ended(0))
            waiting -= waiting % input_step();
        while (made < room) {
            int count = std::min(room - made, ready(0) / bus_step * bus_step);
            if (count < room - made && taken < waiting)
                count = d_kernel.whole_pieces(count) / bus_step * bus_step;
            const int more = std::min(block_len ? block_len : bus_round, waiting - taken);
            if (count > 0) {
                simulate(outputs, made, count);
                made += count;
                continue;
            }
            if (more == 0)
                break;
            if (!block_len)
                split_bus(in + taken * d_paths.size(), more);
            else if (more >= d_modulation.count)
                modulate_block(in + taken);
            taken += more;
        }
        consume(0, taken);
        // The tail must cover what the paths hold, which grows where their clocks differ.
        d_tail_left = d_tail;
        for (const dsp::uplink_path* path : d_paths)
            d_tail_left = std::max(d_tail_left, d_tail + path->available());
        return made;
    }

    // The paths restart together, or those that ran ahead would come late.
    void resume(restart) override
    {
        for (dsp::uplink_path* path : d_paths)
            path->channel().drop_line();
        d_skip_left = d_precursor;
        d_tail_left = d_tail;
    }

    /// Returns how many samples can be made. Each input has a clock of its own, but none
    /// is read far ahead, so the tail covers what the paths still hold at the end.
    int take_inputs(int count, const gr_vector_int& waiting,
                    const gr_vector_const_void_star& inputs)
    {
        d_running.clear();
        for (int port = 0; port < int(inputs.size()); ++port)
            if (!input_drained(port)) {
                d_running.push_back(port);
                count = std::min(count, waiting[port] + d_paths[port]->available());
            }
        if (d_running.empty()) {
            count = std::min(count, d_tail_left);
            d_tail_left -= count;
            return count > 0 ? count : WORK_DONE;
        }
        count = in_pieces(count);
        for (int port : d_running) {
            dsp::uplink_path& path = *d_paths[port];
            const int taken = std::min(waiting[port], path.wanted(count));
            write(port, static_cast<const gr_complex*>(inputs[port]), taken);
            consume(port, taken);
            count = std::min(count, path.available());
        }
        return count;
    }

    dsp::simulator d_kernel;
    std::vector<dsp::uplink_path*> d_paths;
    modulation d_modulation;
    const bool d_bus;
    const int d_precursor, d_tail;
    int d_skip_left = 0, d_tail_left = 0;
    /// 0 once there is nothing to learn. `d_level` is the senders' gain over it.
    double d_assumed_gain = 0;
    float d_level = 1;
    std::vector<int> d_running, d_row_starts;
    dsp::buffer<gr_complex> d_rows, d_scaled;
    std::vector<gr_complex*> d_outputs;
};

} // namespace

path_combiner::sptr path_combiner::make(const air& heard,
                                        const std::vector<path_model>& paths,
                                        int64_t precursor, int64_t tail, bool bus)
{
    return gnuradio::make_block_sptr<path_combiner_impl>(heard, paths, precursor, tail,
                                                         bus);
}

path_combiner::sptr path_combiner::make_modulating(const air& heard,
                                                   const std::vector<path_model>& paths,
                                                   int64_t precursor, int64_t tail,
                                                   const link& settings,
                                                   const std::vector<int64_t>& users,
                                                   double gain, double peak_limit)
{
    dsp::checked_int("the number of users", users.size(), paths.size(), paths.size());
    modulation symbols{
        {}, settings.block_len(), float(dsp::checked_real("gain", gain, 0, 1e9))};
    int values = 0;
    for (int64_t user : users) {
        auto& added = symbols.users.emplace_back(
            settings, dsp::allocation_of(settings, settings.checked_user(user)));
        added.set_peak_limit(peak_limit);
        values += added.block_symbols();
    }
    symbols.count =
        dsp::checked_int("the users' subcarriers", values, 1, settings.block_len());
    return gnuradio::make_block_sptr<path_combiner_impl>(heard, paths, precursor, tail,
                                                         true, std::move(symbols));
}

path_combiner::sptr path_combiner::make(const std::vector<std::vector<gr_complex>>& taps,
                                        int64_t precursor, int64_t tail, uint64_t seed)
{
    air heard;
    heard.seed = seed;
    std::vector<path_model> paths(taps.size());
    for (size_t path = 0; path < taps.size(); ++path)
        paths[path].taps = {taps[path]};
    return make(heard, paths, precursor, tail);
}

} // namespace gr::pofdma
