// SPDX-License-Identifier: GPL-3.0-or-later
#include "rapp.h"

#include "dsp/base/check.h"
#include "dsp/base/simd.h"
#include "dsp/base/vector_math.h"

#include <Eigen/Core>

namespace gr::pofdma::dsp {
namespace {

constexpr int chunk = 512; // samples at a time, to stay in the L1 cache
using chunk_array = Eigen::Array<float, Eigen::Dynamic, 1, 0, chunk>;

/// Replaces r, from 0 to 1, by (1 + r^p)^(-1 / (2 p)).
void knee(chunk_array& r, float p)
{
    if (p == 2) {
        // The usual smoothness needs no logarithm.
        simd::run([x = r.data(), n = int(r.size())](auto) {
            for (int i = 0; i < n; ++i)
                x[i] = std::sqrt(1 / std::sqrt(1 + x[i] * x[i]));
        });
        return;
    }
    // Below exp(-20), r^p vanishes beside 1; stopping there avoids slow subnormals.
    r = (p * r.log()).max(-20.0f).exp();
    r = ((1 + r).log() * (-0.5f / p)).exp();
}

} // namespace

rapp::rapp(double saturation, double smoothness, double phase_deg, double droop_db,
           double memory)
    : d_turns(chunk)
{
    set_saturation(saturation);
    set_smoothness(smoothness);
    set_phase_deg(phase_deg);
    set_droop_db(droop_db);
    set_memory(memory);
}

void rapp::set_saturation(double saturation)
{
    d_saturation = checked_real("saturation", saturation, 1e-9, 1e9);
}

void rapp::set_smoothness(double smoothness)
{
    d_smoothness = checked_real("smoothness", smoothness, 0.5, 100);
}

void rapp::set_phase_deg(double phase_deg)
{
    d_phase_deg = checked_real("phase_deg", phase_deg, -180, 180);
}

void rapp::set_droop_db(double droop_db)
{
    d_droop_db = checked_real("droop_db", droop_db, 0, 6);
}

void rapp::set_memory(double memory)
{
    d_memory = checked_real("memory", memory, 0, 1e9);
}

void rapp::sag(cfloat* samples, int n)
{
    const double depth = 1 - from_db(-d_droop_db / 2),
                 unit = 1 / (d_saturation * d_saturation),
                 kept = d_memory > 0 ? std::exp(-1 / d_memory) : 0;
    double load = d_load;
    for (int i = 0; i < n; ++i) {
        // The least load keeps silence from decaying into slow subnormals, and a NaN
        // counts as that too.
        const double now =
            std::max(1e-30, std::norm(std::complex<double>(samples[i])) * unit);
        load = kept * load + (1 - kept) * now;
        samples[i] *= float(1 - depth * load);
    }
    d_load = load;
}

// With u = |x / saturation|^2, the gain is knee(u) below saturation and
// knee(1 / u) / sqrt(u) above it, so no power of u can overflow.
void rapp::operator()(const cfloat* in, cfloat* out, int64_t n)
{
    const float unit = float(1 / d_saturation);
    for (int64_t done = 0; done < n; done += chunk) {
        const int count = int(std::min<int64_t>(chunk, n - done));
        chunk_array ratios(count), limiter(count);
        const cfloat* x = in + done;
        float *ratio = ratios.data(), *limit = limiter.data();
        simd::run([=](auto) {
            for (int i = 0; i < count; ++i) {
                const float u = std::norm(x[i] * unit), inverse = 1 / std::max(u, 1.0f);
                ratio[i] = std::max(std::min(u, inverse), 1e-18f);
                limit[i] = std::sqrt(inverse);
            }
        });
        if (d_phase_deg != 0) {
            chunk_array angles(count);
            simd::run([=, angle = angles.data(), most = float(d_phase_deg / 360)](auto) {
                for (int i = 0; i < count; ++i)
                    angle[i] = most - most / (1 + std::norm(x[i] * unit));
            });
            phasors(angles.data(), d_turns.data(), count);
        }
        knee(ratios, float(d_smoothness));
        simd::each(count, [=, y = out + done](auto at) {
            at.put(y, at(x) * (at(ratio) * at(limit)));
        });
        if (d_phase_deg != 0)
            multiply(out + done, d_turns.data(), out + done, count);
        if (d_droop_db != 0)
            sag(out + done, count);
    }
}

} // namespace gr::pofdma::dsp
