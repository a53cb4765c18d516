// SPDX-License-Identifier: GPL-3.0-or-later
// The checks of a precoder, a constellation and an allocation of one's own.
#include "dsp/base/check.h"
#include "dsp/base/vector_math.h"

#include <pofdma/waveform.h>

#include <sstream>
#include <stdexcept>

namespace gr::pofdma {
namespace {

/// Numbers with four decimals pass, and the symbols disturb each other by -60 dB at most.
constexpr float unitary_tolerance = 1e-3f;
/// Two points that are nearer than this, at a mean energy of 1, count as one.
constexpr float least_allowed_distance = 1e-3f;

template <class... Parts>
[[noreturn]] void refuse(const Parts&... parts)
{
    std::ostringstream text;
    (text << ... << parts);
    throw std::invalid_argument(text.str());
}

void check_finite(const char* name, const std::vector<dsp::cfloat>& values)
{
    if (!std::all_of(values.begin(), values.end(), dsp::is_finite))
        refuse(name, " holds NaN or infinity; its values must be finite");
}

void check_unitary(const waveform::matrix& rows)
{
    const int size = int(rows.size());
    if (size > waveform::max_matrix_size)
        refuse("precoder has ", size, " rows; the limit is ", waveform::max_matrix_size);
    for (const auto& row : rows) {
        if (int(row.size()) != size)
            refuse("precoder is ", size, " x ", row.size(), "; it must be square");
        check_finite("precoder", row);
    }
    for (int a = 0; a < size; ++a) {
        const float energy = dsp::energy(rows[a].data(), size);
        if (!(std::abs(energy - 1) <= unitary_tolerance))
            refuse("precoder is not unitary: row ", a, " has the length ",
                   std::sqrt(energy), "; each must have the length 1");
        for (int b = 0; b < a; ++b)
            if (const float product =
                    std::abs(dsp::correlate(rows[a].data(), rows[b].data(), size));
                product > unitary_tolerance)
                refuse("precoder is not unitary: rows ", b, " and ", a,
                       " have an inner product of ", product,
                       "; they must be orthogonal");
    }
}

} // namespace

constellation::constellation(std::vector<dsp::cfloat> points)
    : d_points(std::move(points)), d_least_distance(HUGE_VALF)
{
    const size_t count = d_points.size();
    if (count < 2 || count > 1 << max_bits || (count & (count - 1)) != 0)
        refuse("points has ", count, count == 1 ? " value" : " values",
               "; their number must be a power of two from 2 to ", 1 << max_bits);
    check_finite("points", d_points);
    double energy = 0;
    for (const std::complex<double> point : d_points)
        energy += std::norm(point) / double(count);
    // Points that were scaled before stay as they are, so that a copy is equal.
    if (energy > 0 && std::abs(energy - 1) > 1e-6)
        for (dsp::cfloat& point : d_points)
            point = dsp::cfloat(std::complex<double>(point) / std::sqrt(energy));
    for (size_t a = 0; a < count; ++a)
        for (size_t b = 0; b < a; ++b) {
            const float distance = std::abs(d_points[a] - d_points[b]);
            if (distance < least_allowed_distance)
                refuse("points ", b, " and ", a, " are the same; they must differ by ",
                       least_allowed_distance, " of the RMS value or more");
            d_least_distance = std::min(d_least_distance, distance);
        }
}

waveform waveform::with_precoder(std::vector<matrix> matrices) const
{
    if (matrices.empty())
        return *this;
    std::sort(matrices.begin(), matrices.end(),
              [](const matrix& a, const matrix& b) { return a.size() < b.size(); });
    const size_t m = symbols_per_user();
    if (const matrix& first = matrices[0]; first.size() != m)
        refuse("precoder is ", first.size(), " x ", first.empty() ? 0 : first[0].size(),
               "; it must be ", m, " x ", m, ", since each of ", d_n_users, " users has ",
               m, " of the ", d_fft_len, " subcarriers");
    for (size_t i = 0; i < matrices.size(); ++i) {
        const size_t size = matrices[i].size(), width = size / m;
        if (i > 0 && size == matrices[i - 1].size())
            refuse("precoder has two matrices of ", size,
                   " rows; it may have one for each width");
        if (size % m != 0 || (width & (width - 1)) != 0 || d_n_users % width != 0)
            refuse("precoder has a matrix of ", size, " rows; that of a wide user has ",
                   m, " times its width, a power of two that divides ", d_n_users);
        check_unitary(matrices[i]);
    }
    waveform changed = *this;
    changed.d_precoder = precoding::own;
    changed.d_matrices = std::make_shared<std::vector<matrix>>(std::move(matrices));
    return changed;
}

waveform waveform::with_points(const std::vector<dsp::cfloat>& points) const
{
    waveform changed = *this;
    if (!points.empty())
        changed.d_points = std::make_shared<constellation>(points);
    return changed;
}

waveform waveform::with_allocation(table bins) const
{
    if (bins.empty())
        return *this;
    const int m = symbols_per_user();
    std::vector<int> owners(d_fft_len, -1);
    bool adjacent = true;
    for (int user = 0; user < int(bins.size()); ++user) {
        const std::vector<int64_t>& row = bins[user];
        if (int(bins.size()) != d_n_users || int(row.size()) != m)
            refuse("allocation is ", bins.size(), " x ", row.size(), "; it must be ",
                   d_n_users, " x ", m, ", with a row of subcarriers for each user");
        for (int i = 0; i < m; ++i) {
            int& owner = owners[dsp::checked_int("a subcarrier in allocation", row[i], 0,
                                                 d_fft_len - 1)];
            if (owner >= 0)
                refuse("allocation gives subcarrier ", row[i], " to user ", owner,
                       " and again to user ", user, "; it must have each once");
            owner = user;
            adjacent = adjacent && row[i] == row[0] + i;
        }
    }
    waveform changed = *this;
    // One subcarrier, or all of them, is both a comb and a band.
    if (!adjacent || (m > 1 && d_n_users > 1))
        changed.d_periodic = !adjacent;
    changed.d_table = std::make_shared<table>(std::move(bins));
    return changed;
}

} // namespace gr::pofdma
