// SPDX-License-Identifier: GPL-3.0-or-later
#include "tone_grid.h"

#include "dsp/base/simd.h"
#include "dsp/waveform/gmsk.h"

namespace gr::pofdma::dsp {

namespace {

int checked_size(const link& settings, int64_t antennas)
{
    using std::to_string;
    const int most = link::max_slot_samples / settings.slot_len();
    if (checked_antennas(antennas) > most)
        throw std::invalid_argument(
            "a slot of " + to_string(settings.slot_len()) + " samples at " +
            to_string(antennas) + " antennas is too large: a receiver holds " +
            to_string(link::max_slot_samples) + " samples of a slot. Take " +
            (most > 0 ? "at most " + to_string(most) + " antennas" : "a shorter slot") +
            ", or fewer subcarriers, or less oversampling");
    return int(antennas);
}

} // namespace

tone_grid::tone_grid(const link& settings, int64_t antennas)
    : wf(settings.wf()),
      layout(settings.layout()),
      rolloff(settings.rolloff()),
      antennas(checked_size(settings, antennas)),
      oversample(settings.oversample()),
      users(wf.n_users()),
      rows(wf.symbols_per_user() * oversample),
      elements(rows * users),
      window_len(elements),
      stacked(this->antennas * elements),
      block_len(settings.block_len()),
      window_offset(wf.cp_len() / 2 * oversample),
      lead(wf.cp_len() - wf.cp_len() / 2),
      known(size_t(layout.known_blocks()) * elements),
      book(settings),
      combs(users, {0, 0})
{
    const int n = wf.fft_len(), m = wf.symbols_per_user();
    for (int element = 0; element < stacked; ++element) {
        const int row = element / users % rows, user = element % users;
        const int bin =
            wrap(wf.shift(user) + (wf.periodic() ? users * row : row % m + row / m * n),
                 elements);
        const double f = double(2 * bin < elements ? bin : bin - elements) / n;
        bins.push_back(bin);
        frequency.push_back(is_at_both_edges(element) ? 0 : float(f));
        if (layout.gmsk())
            occupied.push_back(std::abs(f - gmsk_carrier(wf, {user}).frequency()) <
                               0.5 + 0.5 / n);
        else
            occupied.push_back(oversample == 1 ||
                               pulse_passes(wf, user, settings.rolloff(), f));
        alignment.push_back(phasor(f * lead));
    }
    divide(book.pages()[0].combs);
}

void tone_grid::write_known(const pilot_book::page& page, int comb, cfloat* table) const
{
    const size_t n = wf.fft_len(), m = wf.symbols_per_user();
    for (size_t j = 0; j < size_t(layout.known_blocks()); ++j)
        for (int row = 0, element = comb; row < rows; ++row, element += users)
            table[j * elements + element] = page.tones[j * n + comb * m + row % m] *
                                            std::conj(alignment[element]) *
                                            occupied[element];
}

void tone_grid::divide(const partition& wanted)
{
    for (int comb = 0; comb < users; ++comb)
        if (wanted[comb] != combs[comb])
            write_known(book.find(combs[comb] = wanted[comb]), comb, known.data());
}

void tone_grid::sum_columns(const cfloat* values, cfloat* totals) const
{
    simd::each(users, [=, rows = rows * antennas, users = users](auto at) {
        auto total = at(values);
        for (int row = 1; row < rows; ++row)
            total = total + at(values + row * users);
        at.put(totals, total);
    });
}

std::vector<int> tone_grid::elements_of(int user) const
{
    std::vector<int> own;
    for (int element = user; element < elements; element += users)
        if (occupied[element])
            own.push_back(element);
    std::sort(own.begin(), own.end(),
              [this](int a, int b) { return signed_bin(a) < signed_bin(b); });
    return own;
}

double tone_grid::pulse(int element, allocation user, bool with_levels) const
{
    if (layout.gmsk()) {
        const int m = user.subcarriers(wf);
        const double f = frequency[element] - gmsk_carrier(wf, user).frequency();
        const float level = gmsk_pilot::of_length(m).levels[wrap(std::lround(f * m), m)];
        return std::max(gmsk_spectrum(f) * (with_levels ? level : 1), 0.01);
    }
    const double width = std::max(rolloff, 0.1),
                 skirt = (std::abs(frequency[element]) - (1 - width) / 2) / width;
    return oversample > 1 && wf.periodic() && skirt > 0 ? std::cos(pi / 2 * skirt) : 1;
}

} // namespace gr::pofdma::dsp
