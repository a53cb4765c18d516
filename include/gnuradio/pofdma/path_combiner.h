// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/pofdma/air.h>
#include <gnuradio/pofdma/combiner.h>
#include <gnuradio/pofdma/link.h>

namespace gr::pofdma {

/// The simulator as a block, with an input for each path and an output for each antenna.
class POFDMA_API path_combiner : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<path_combiner>;
    /// The first `precursor` taps of each path come before time 0. The outputs go on for
    /// `tail` samples after the last input has ended. With `bus` there is one input, of
    /// vectors with a sample for each path.
    static sptr make(const air& heard, const std::vector<path_model>& paths,
                     int64_t precursor, int64_t tail, bool bus = false);
    /// Its one input has the "symbols" of a multiuser_transmitter with these settings.
    static sptr make_modulating(const air& heard, const std::vector<path_model>& paths,
                                int64_t precursor, int64_t tail, const link& settings,
                                const std::vector<int64_t>& users, double gain,
                                double peak_limit);
    /// One antenna, still channels and perfect radios.
    static sptr make(const std::vector<std::vector<gr_complex>>& taps, int64_t precursor,
                     int64_t tail, uint64_t seed);

    /// Gives a path these still taps at every antenna. Taps of 0 cost no time.
    virtual void set_taps(int64_t path, const std::vector<gr_complex>& taps) = 0;
    /// An amplitude on top of the taps; 1 by default.
    virtual void set_gain(int64_t path, double gain) = 0;
    /// In cycles per sample. The phase does not jump.
    virtual void set_frequency_offset(int64_t path, double offset) = 0;
    /// The root of the noise power.
    virtual void set_noise_voltage(double voltage) = 0;
    /// Says for which gain of the senders the noise and the models are set. If the tags
    /// "signal_gain" all name others, it scales them to the nearest of those.
    virtual void follow_gain(double assumed) = 0;
};

/// A combiner that moves its samples, but not their tags, `advance` earlier, to undo what
/// gr-channels models do. `rewired_advance` holds after lock() and unlock().
POFDMA_API combiner::sptr make_shifting_combiner(int64_t tail, int64_t advance,
                                                 int64_t rewired_advance);

} // namespace gr::pofdma
