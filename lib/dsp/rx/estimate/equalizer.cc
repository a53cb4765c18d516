// SPDX-License-Identifier: GPL-3.0-or-later
#include "equalizer.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"

#include <functional>
#include <stdexcept>

namespace gr::pofdma::dsp {
namespace {

// Powers outside this range cannot be inverted and multiplied safely in single precision.
constexpr float min_power = 1e-30f, max_power = 1e30f;
constexpr float max_sinr = 1e9f;

} // namespace

equalizer::equalizer(const waveform& wf, const std::string& mode, double noise_power,
                     int64_t antennas, int blocks)
    : d_wf(wf),
      d_antennas(checked_antennas(antennas)),
      d_tones(blocks * wf.fft_len()),
      d_precoder(wf, precoder::to_symbols, blocks * wf.n_users()),
      d_channel(d_antennas * d_tones, 1.0f),
      d_weights(d_tones),
      d_shares(d_channel.size()),
      d_joint_channel(d_tones),
      d_joint_tones(d_tones),
      d_scales(d_precoder.normalisation().begin(), d_precoder.normalisation().end()),
      d_gain(d_tones),
      d_error(d_tones),
      d_sinr(d_tones)
{
    set_mode(mode);
    set_noise_power(noise_power);
}

void equalizer::set_mode(const std::string& mode)
{
    d_mmse = checked_choice("mode", mode, {"zf", "mmse"}) == 1;
    d_stale = true;
}

void equalizer::set_noise_power(double noise_power)
{
    d_noise = float(checked_real("noise_power", noise_power, 0, max_power));
    d_stale = true;
}

void equalizer::set_channel(int64_t user, const std::vector<cfloat>& response)
{
    const int m = d_wf.symbols_per_user(), first = d_wf.checked_user(user) * m;
    if (response.size() != size_t(d_antennas * m))
        throw std::invalid_argument("response has " + std::to_string(response.size()) +
                                    " gains; it must have " +
                                    std::to_string(d_antennas * m));
    if (!std::all_of(response.begin(), response.end(), is_finite))
        throw std::invalid_argument(
            "response holds NaN or infinity; gains must be finite");
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        std::copy_n(&response[antenna * m], m, &d_channel[antenna * d_tones + first]);
    d_stale = true;
}

void equalizer::set_channels(const cfloat* response, int antenna)
{
    const int n = d_tones;
    cfloat* const own = &d_channel[antenna * n];
    if (std::memcmp(response, own, n * sizeof(cfloat)) == 0)
        return;
    std::copy_n(response, n, own);
    d_stale = true;
}

void equalizer::set_input_gains(const float* gains)
{
    std::transform(gains, gains + d_tones, d_precoder.normalisation().begin(),
                   d_scales.begin(), std::multiplies());
    d_stale = true;
}

std::vector<cfloat> equalizer::channel(int64_t user) const
{
    const int m = d_wf.symbols_per_user();
    std::vector<cfloat> response(d_antennas * m);
    for (int antenna = 0; antenna < d_antennas; ++antenna)
        std::copy_n(&d_channel[antenna * d_tones + d_wf.checked_user(user) * m], m,
                    &response[antenna * m]);
    return response;
}

// The weights have a length of 1, so the noise power stays.
void equalizer::weigh_antennas()
{
    const size_t n = d_tones;
    const auto power_of = [](cfloat gain) {
        return std::norm(gain) < max_power ? std::norm(gain) : 0;
    };
    for (size_t tone = 0; tone < n; ++tone) {
        float power = 0;
        for (size_t i = tone; i < d_channel.size(); i += n)
            power += power_of(d_channel[i]);
        const float length = std::sqrt(power);
        d_joint_channel[tone] = length;
        for (size_t i = tone; i < d_channel.size(); i += n)
            d_shares[i] =
                power_of(d_channel[i]) > 0 ? std::conj(d_channel[i]) / length : 0;
    }
}

void equalizer::update()
{
    const int n = d_tones;
    const float noise = d_noise, regulariser = d_mmse ? d_noise : 0;
    if (d_antennas > 1)
        weigh_antennas();
    const cfloat* channel = d_antennas > 1 ? d_joint_channel.data() : d_channel.data();
    const float* normalisation = d_scales.data();
    cfloat* weights = d_weights.data();
    float *gain = d_gain.data(), *error = d_error.data(), *sinr = d_sinr.data();

    simd::each(n, [=](auto at) {
        using real = typename decltype(at)::real;
        auto h = at(channel);
        const real raw = norm(h);
        const real capped = raw < max_power ? raw : real{};
        const real power = capped > min_power ? capped : real{};
        h.v = power > 0 ? h.v : real{};
        const real inverse = 1 / (power > 0 ? power + regulariser : real{} + 1);
        at.put(weights, conj(h) * (inverse * at(normalisation)));
        at.put(gain, power * inverse);
        const real mse = power > 0 ? noise * inverse : real{} + 1;
        at.put(error, mse < max_power ? mse : real{} + max_power);
    });
    d_precoder.spread_over_symbols(gain);
    d_precoder.spread_over_symbols(error);

    // With gain g and mean square error e, MMSE has SINR g / e and ZF has 1 / e.
    const bool mmse = d_mmse;
    simd::run([=](auto) {
        for (int i = 0; i < n; ++i) {
            const float signal = mmse || gain[i] == 0 ? gain[i] : 1;
            sinr[i] = signal / std::max(error[i], 1 / max_sinr);
            gain[i] = gain[i] > min_power ? 1 / gain[i] : 0;
        }
    });
    // A bias that the symbols of a subcarrier share comes off with the weights.
    if (d_mmse && !d_precoder.spreads_unevenly())
        simd::each(n, [=](auto at) { at.put(weights, at(weights) * at(gain)); });
    d_stale = false;
}

void equalizer::operator()(const cfloat* tones, cfloat* symbols)
{
    if (d_stale)
        update();
    d_precoder.weighted(tones, d_weights.data(), symbols);
    if (d_mmse && d_precoder.spreads_unevenly())
        simd::each(d_tones, [=, unbias = d_gain.data()](auto at) {
            at.put(symbols, at(symbols) * at(unbias));
        });
}

void equalizer::operator()(antenna_rows tones, cfloat* symbols)
{
    if (d_antennas == 1)
        return (*this)(tones[0], symbols);
    if (d_stale)
        update();
    const int n = d_tones;
    simd::each(n, [=, antennas = d_antennas, shares = d_shares.data(),
                   joint = d_joint_tones.data()](auto at) {
        typename decltype(at)::complex sum{};
        for (int antenna = 0; antenna < antennas; ++antenna)
            sum = sum + at(tones[antenna]) * at(shares + antenna * n);
        at.put(joint, sum);
    });
    (*this)(d_joint_tones.data(), symbols);
}

const float* equalizer::sinr()
{
    if (d_stale)
        update();
    return d_sinr.data();
}

} // namespace gr::pofdma::dsp
