// SPDX-License-Identifier: GPL-3.0-or-later
#include "separator.h"

#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

namespace gr::pofdma::dsp {

namespace {

/// In complex values.
constexpr int widest_vector = 8;

} // namespace

separator::separator(const tone_grid& grid)
    : d_grid(grid),
      d_dc(grid.antennas),
      d_gains(grid.antennas, 1),
      d_own(grid.users),
      d_fft(fft::forward, grid.window_len),
      d_period_fft(fft::forward, grid.rows, grid.users, fft::columns),
      d_ramp(grid.window_len),
      d_carrier(grid.window_len),
      d_window(grid.window_len),
      d_spectrum(grid.elements)
{
    tune(0);
}

void separator::tune(double common)
{
    d_common = common;
    d_way = way::plain;
    phase_ramp(0, -common / d_grid.window_len, d_ramp.data(), d_grid.window_len);
}

void separator::tune(double common, const std::vector<double>& offsets,
                     const std::vector<float>& inverse_snrs)
{
    const auto made = [this](auto& part) -> auto&
    {
        return part ? *part : part.emplace(d_grid);
    };
    tune(common);
    std::transform(offsets.begin(), offsets.end(), d_own.begin(),
                   [=](double offset) { return offset - common; });
    if (!d_grid.wf.periodic()) {
        d_way = way::shifted_bands;
        made(d_band_shifter).tune(common, offsets);
    } else if (fft_separator::suits(d_own, inverse_snrs)) {
        d_way = way::by_ffts;
        made(d_by_ffts).tune(common, d_own);
    } else {
        d_way = way::by_matrix;
        made(d_by_matrix).tune(common, d_own, inverse_snrs);
    }
}

void separator::set_input(int antenna, cfloat dc, float level)
{
    d_dc[antenna] = dc;
    d_gains[antenna] = level > 0 ? 1 / (level * std::sqrt(float(d_grid.window_len))) : 0;
}

window_input separator::input(const cfloat* samples, int antenna) const
{
    return {samples, d_ramp.data(), d_dc[antenna], d_gains[antenna]};
}

void separator::transform(const cfloat* samples, int n, cfloat* tones, int antenna)
{
    transform(input(samples, antenna), n, tones);
}

void separator::transform(window_input window, int n, cfloat* tones)
{
    simd::each(n, [window, out = d_window.data()](auto at) { at.put(out, window(at)); });
    std::fill(d_window.begin() + n, d_window.end(), cfloat());
    d_fft(d_window.data(), d_spectrum.data());
    // A row of combs is a run of bins backwards, which is quicker to read than a table.
    // The first row goes round the spectrum's end.
    const int users = d_grid.users, elements = d_grid.elements,
              gathered =
                  d_grid.wf.periodic() && users % widest_vector == 0 ? users : elements;
    gather(d_spectrum.data(), d_grid.bins.data(), 1, tones, gathered);
    simd::run([=, bins = d_spectrum.data()](auto bytes) {
        for (int first = gathered; first < elements; first += users)
            simd::each(bytes, users, [=](auto at) {
                at.put(tones + first, at.backwards(bins + first));
            });
    });
}

void separator::operator()(const cfloat* window, cfloat* tones, int antenna)
{
    separate(input(window, antenna), tones);
}

void separator::respond(double frequency, cfloat* tones)
{
    phase_ramp(0, frequency / d_grid.window_len, d_carrier.data(), d_grid.window_len);
    separate({d_carrier.data(), d_ramp.data(), 0, 1 / float(d_grid.window_len)}, tones);
}

void separator::separate(window_input window, cfloat* tones)
{
    switch (d_way) {
    case way::plain:
        return transform(window, d_grid.window_len, tones);
    case way::shifted_bands:
        transform(window, d_grid.window_len, tones);
        return (*d_band_shifter)(tones);
    case way::by_matrix:
        (*d_by_matrix)(window, d_spectrum.data());
        break;
    case way::by_ffts:
        (*d_by_ffts)(window, d_spectrum.data());
    }
    d_period_fft(d_spectrum.data(), tones);
}

} // namespace gr::pofdma::dsp
