// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "dsp/frame/slot_layout.h"
#include "dsp/rx/slot_report.h"

#include <gnuradio/logger.h>
#include <gnuradio/tags.h>

// A slot's report on its way from block to block, as a dictionary in a tag.
namespace gr::pofdma {

/// Returns it, or throws std::invalid_argument if its users can share a comb.
const link& unshared(const link& settings);

constexpr const char *sync_tag = "slot_sync", *report_tag = "slot_report";

pmt::pmt_t to_dict(const dsp::slot_report& slot);

/// Reads such tags, and warns of the first malformed one in a row.
class report_reader
{
public:
    report_reader(const dsp::slot_layout& layout, logger_ptr log)
        : d_layout(layout), d_log(std::move(log))
    {
    }

    /// Reads the first sound one of `tags`, and returns whether there was one. If not,
    /// all users count as active and nothing as measured.
    bool operator()(const std::vector<tag_t>& tags, dsp::slot_report& slot);

private:
    const dsp::slot_layout d_layout;
    const logger_ptr d_log;
    bool d_warned = false;
};

inline pmt::pmt_t to_vector(const std::vector<int32_t>& x)
{
    return pmt::init_s32vector(x.size(), x);
}
inline pmt::pmt_t to_vector(const std::vector<uint32_t>& x)
{
    return pmt::init_u32vector(x.size(), x);
}
inline pmt::pmt_t to_vector(const std::vector<float>& x)
{
    return pmt::init_f32vector(x.size(), x);
}

} // namespace gr::pofdma
