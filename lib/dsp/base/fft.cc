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
    : d_kind(transform),
      d_size(size),
      d_count(count),
      d_layout(along),
      d_short(transform == inverse, size, count, along == rows)
{
}

void fft::plan()
{
    d_in.resize(size_t(d_size) * d_count);
    d_out.resize(d_in.size());
    const unsigned flags = FFTW_ESTIMATE | FFTW_PRESERVE_INPUT;

    std::lock_guard lock(*planner_lock);
    // A planner that is used before this call cannot read GNU Radio's saved wisdom.
    [[maybe_unused]] static const int threads_ready = fftwf_init_threads();
    // The thread count is global state, which a stock FFT block may have raised.
    fftwf_plan_with_nthreads(1);
    const int step = d_layout == rows ? 1 : d_count,
              apart = d_layout == rows ? d_size : 1;
    const fftwf_iodim shape{d_size, step, step}, batch{d_count, apart, apart};
    const int sign = d_kind == forward ? FFTW_FORWARD : FFTW_BACKWARD;
    d_plan.reset(fftwf_plan_guru_dft(1, &shape, 1, &batch, as_fftw(d_in.data()),
                                     as_fftw(d_out.data()), sign, flags));
}

void fft::destroy::operator()(fftwf_plan_s* plan) const
{
    std::lock_guard lock(*planner_lock);
    fftwf_destroy_plan(plan);
}

void fft::operator()(const cfloat* in, cfloat* out, upcoming next)
{
    if (d_short(in, out, next))
        return;
    if (!d_plan)
        plan();
    for (const cfloat* array : {next.first, next.second})
        for (size_t i = 0; array && i < d_in.size();
             i += cache_line_bytes / sizeof(cfloat))
            __builtin_prefetch(array + i);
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
