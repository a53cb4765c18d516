// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <pofdma/link.h>

namespace gr::pofdma::dsp {

/// Who may share a comb: `layers` users of each of these cells, the link's own first.
/// A receiver numbers them all as ports. On the air a port is known by its key, which
/// picks its pilots, and which its address carries into the scrambler and the CRC.
struct port_plan {
    static constexpr int keys_per_cell = 256, cell_ids = 1024, random_ports = 512;

    int layers = 1;
    std::vector<int> cells{0};
    /// With random access there are `random_ports` layers, which belong to nobody.
    bool random = false;
    int repeats = 1;

    int ports() const { return layers * int(cells.size()); }
    int key(int port) const
    {
        const int own = port % layers;
        return own % keys_per_cell +
               keys_per_cell * (cells[port / layers] + cell_ids * (own / keys_per_cell));
    }
    /// Of the user who has that number within its port. With key 0 it is that number.
    int address(int number, int port) const
    {
        return number + link::max_users * key(port);
    }
    /// Whether its users send as those of a link that has neither layers nor cells.
    bool plain() const { return ports() == 1 && cells[0] == 0; }

    bool operator==(const port_plan& other) const
    {
        return layers == other.layers && cells == other.cells && random == other.random &&
               repeats == other.repeats;
    }
};

} // namespace gr::pofdma::dsp
