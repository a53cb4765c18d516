// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "short_fft.h"

#include <memory>
#include <mutex>

struct fftwf_plan_s;

namespace gr::pofdma::dsp {

/// FFTW has one planner per process, so everything that plans must hold the same lock.
void share_planner_lock(std::mutex& lock);

/// A batch of unnormalised transforms, by short_fft where it can and otherwise by FFTW.
///
/// Plans are estimated, not timed, and are the same for every call. So a result depends
/// neither on the machine's load nor on how a stream was split.
class fft
{
public:
    enum kind { forward, inverse };
    /// Whether each transform is a row or a column of a row-major matrix.
    enum layout { rows, columns };

    fft(kind transform, int size, int count = 1, layout along = rows);

    /// Transforms size * count values. The two arrays must not overlap.
    void operator()(const cfloat* in, cfloat* out, upcoming next = {});

private:
    struct destroy {
        void operator()(fftwf_plan_s* plan) const;
    };

    /// At FFTW's first use, since many transforms never need it.
    void plan();

    kind d_kind;
    int d_size, d_count;
    layout d_layout;
    short_fft d_short;
    buffer<cfloat> d_in, d_out; // for arrays that lack FFTW's alignment
    std::unique_ptr<fftwf_plan_s, destroy> d_plan;
};

} // namespace gr::pofdma::dsp
