// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "block_base.h"

namespace gr::pofdma {

/// A block that makes one stream of many. It runs until the last input has ended, and for
/// `tail` samples more. The first `skip` samples of the sum are left out.
class summing_block : public block_base
{
public:
    bool start() override;
    void forecast(int noutput_items, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    explicit summing_block(int64_t tail, int64_t skip = 0);

    /// An input that has ended is null. The lock is held.
    virtual void sum(const std::vector<const gr_complex*>& inputs, gr_complex* out,
                     int count) = 0;

private:
    const int d_tail;
    int d_tail_left = 0, d_skip_left;
    std::vector<const gr_complex*> d_inputs;
};

} // namespace gr::pofdma
