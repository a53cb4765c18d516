// SPDX-License-Identifier: GPL-3.0-or-later
#include "fft.h"

#include <fftw3.h>

namespace gr::pofdma::dsp {
namespace {

std::mutex own_lock;
std::mutex* planner_lock = &own_lock;

fftwf_complex* as_fftw(const cfloat* z)
{
    return reinterpret_cast<fftwf_complex*>(const_cast<cfloat*>(z));
}

bool aligned(const cfloat* z) { return fftwf_alignment_of(*as_fftw(z)) == 0; }

} // namespace

void share_planner_lock(std::mutex& lock) { planner_lock = &lock; }

fft::fft(kind transform, int size, int count, layout along)
    : d_short(transform == inverse, size, count, along == rows, along != columns),
      d_in(size_t(size) * count),
      d_out(d_in.size())
{
    const bool rows_in = along == rows, rows_out = along != columns;
    const unsigned flags = FFTW_ESTIMATE | FFTW_PRESERVE_INPUT;

    std::lock_guard lock(*planner_lock);
    // A planner that is used before this call cannot read GNU Radio's saved wisdom.
    [[maybe_unused]] static const int threads_ready = fftwf_init_threads();
    // The thread count is global state, which a stock FFT block may have raised.
    fftwf_plan_with_nthreads(1);
    const fftwf_iodim shape{size, rows_in ? 1 : count, rows_out ? 1 : count};
    const fftwf_iodim batch{count, rows_in ? size : 1, rows_out ? size : 1};
    const int sign = transform == forward ? FFTW_FORWARD : FFTW_BACKWARD;
    d_plan.reset(fftwf_plan_guru_dft(1, &shape, 1, &batch, as_fftw(d_in.data()),
                                     as_fftw(d_out.data()), sign, flags));
}

void fft::destroy::operator()(fftwf_plan_s* plan) const
{
    std::lock_guard lock(*planner_lock);
    fftwf_destroy_plan(plan);
}

void fft::operator()(const cfloat* in, cfloat* out)
{
    if (d_short(in, out))
        return;
    if (!aligned(in)) {
        std::copy_n(in, d_in.size(), d_in.begin());
        in = d_in.data();
    }
    const bool direct = aligned(out);
    fftwf_execute_dft(d_plan.get(), as_fftw(in), as_fftw(direct ? out : d_out.data()));
    if (!direct)
        std::copy(d_out.begin(), d_out.end(), out);
}

} // namespace gr::pofdma::dsp
