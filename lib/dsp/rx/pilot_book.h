// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/slot_layout.h"

#include <pofdma/link.h>

namespace gr::pofdma::dsp {

/// The known blocks of every user that a receiver can find: those that the link names, in
/// each port, and unless it has layers those of each width in the tree of combs.
class pilot_book
{
public:
    /// One division of the band, and slot_layout::known_tones() for it.
    struct page {
        partition combs;
        buffer<cfloat> tones;
    };

    explicit pilot_book(const link& settings)
    {
        const waveform& wf = settings.wf();
        partition named;
        for (int comb = 0; comb < wf.n_users(); ++comb)
            named.push_back(allocation_of(settings, settings.owner(comb)));
        const port_plan& plan = settings.layout().plan();
        for (int port = 0; port < (plan.random ? 1 : plan.ports()); ++port) {
            partition own = named;
            for (allocation& combs : own)
                combs.port = port;
            d_pages.push_back({own, settings.layout().known_tones(own)});
        }
        for (int width = 1; plan.layers == 1 && width <= max_width(wf); width *= 2)
            if (const partition even = even_partition(wf, width); even != named)
                d_pages.push_back({even, settings.layout().known_tones(even)});
    }

    /// The link's own come first, one for each port.
    const std::vector<page>& pages() const { return d_pages; }
    /// One that has that allocation.
    const page& find(allocation combs) const
    {
        return *std::find_if(d_pages.begin(), d_pages.end(), [=](const page& each) {
            return each.combs[combs.first] == combs;
        });
    }

private:
    std::vector<page> d_pages;
};

} // namespace gr::pofdma::dsp
