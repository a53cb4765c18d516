// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "api.h"

#include <complex>
#include <cstdint>
#include <memory>
#include <string>
#include <vector>

namespace gr::pofdma {

/// The transform that spreads a user's M symbols over its M subcarriers.
enum class precoding { none, dct, dft, own };

/// Points of one's own. A point's index is its label, most significant bit first.
class POFDMA_API constellation
{
public:
    static constexpr int max_bits = 8;

    /// Scales them to a mean energy of 1. Throws std::invalid_argument unless they are
    /// finite and distinct, and their number is a power of two from 2 to 256.
    explicit constellation(std::vector<std::complex<float>> points);

    const std::vector<std::complex<float>>& points() const { return d_points; }
    int bits() const { return __builtin_ctzll(d_points.size()); }
    /// Between the two that are nearest to each other.
    float least_distance() const { return d_least_distance; }

private:
    std::vector<std::complex<float>> d_points;
    float d_least_distance;
};

/// The scheme and its sizes: N subcarriers, K users, M = N / K symbols per user and
/// block.
class POFDMA_API waveform
{
public:
    /// Row i has the weight of each symbol on subcarrier i.
    using matrix = std::vector<std::vector<std::complex<float>>>;
    /// Row k has the FFT bins of user k.
    using table = std::vector<std::vector<int64_t>>;

    static constexpr int max_fft_len = 65536, max_matrix_size = 256;

    /// Throws std::invalid_argument unless K divides N and the prefix is at most N.
    explicit waveform(const std::string& scheme = "p-ofdma-dft", int64_t fft_len = 256,
                      int64_t n_users = 64, int64_t cp_len = 32);

    /// This waveform with a unitary M x M matrix in place of the scheme's precoder. A
    /// user of width W needs one of W M rows. If that is not among them, it applies the
    /// largest that fits to each run of its symbols.
    ///
    /// These three throw std::invalid_argument, with the reason. Nothing given changes
    /// nothing.
    waveform with_precoder(std::vector<matrix> matrices) const;
    /// With points that a link's data use in place of any other modulation.
    waveform with_points(const std::vector<std::complex<float>>& points) const;
    /// With a K x M table, which has each bin once, in place of the scheme's subcarriers.
    waveform with_allocation(table bins) const;
    /// For this module's kernels: other sizes, at which a user has a multiple of M
    /// subcarriers, or else the matrices do not fit. A table is kept at the same sizes.
    waveform resized(int64_t fft_len, int64_t n_users, int64_t cp_len) const;

    /// The names that `scheme` may take.
    static const std::vector<std::string>& schemes();

    const std::string& scheme() const { return d_scheme; }
    int fft_len() const { return d_fft_len; }
    int n_users() const { return d_n_users; }
    int cp_len() const { return d_cp_len; }
    /// M
    int symbols_per_user() const { return d_fft_len / d_n_users; }
    /// Samples in a block with its prefix.
    int block_len() const { return d_fft_len + d_cp_len; }
    /// Whether a user's subcarriers form a comb; otherwise they are adjacent. With a
    /// table, it only tells that they are not adjacent.
    bool periodic() const { return d_periodic; }
    precoding precoder() const { return d_precoder; }

    /// Each is null unless it was given. The matrices are in the order of their sizes.
    const std::vector<matrix>* own_matrices() const { return d_matrices.get(); }
    const constellation* own_points() const { return d_points.get(); }
    const table* own_allocation() const { return d_table.get(); }

    /// How many bins a user's subcarriers lie above user 0's, if there is no table.
    int shift(int user) const { return d_periodic ? -user : symbols_per_user() * user; }
    /// The FFT bins of a user's M subcarriers.
    std::vector<int> bins(int64_t user) const;
    /// Returns `user`, or throws std::invalid_argument if there is no such user.
    int checked_user(int64_t user) const;

    bool operator==(const waveform& other) const;

private:
    std::string d_scheme;
    int d_fft_len;
    int d_n_users;
    int d_cp_len;
    bool d_periodic;
    precoding d_precoder;
    std::shared_ptr<const std::vector<matrix>> d_matrices;
    std::shared_ptr<const constellation> d_points;
    std::shared_ptr<const table> d_table;
};

} // namespace gr::pofdma
