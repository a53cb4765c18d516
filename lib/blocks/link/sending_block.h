// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "queueing_block.h"

namespace gr::pofdma {

/// The stream of a packet_sender, around kernels that make slots. Input i, if there is
/// one, has bytes for queue i.
class sending_block : public queueing_block
{
public:
    bool start() override;
    bool stop() override;
    void forecast(int, gr_vector_int& required) override;
    int general_work(int noutput_items, gr_vector_int& waiting,
                     gr_vector_const_void_star& inputs,
                     gr_vector_void_star& outputs) override;

protected:
    sending_block(const std::string& idle, int64_t queue_limit);

    /// The length of packets from the byte inputs; 0 picks one that fills its slots.
    void cut_bytes_at(int64_t length);

    void resume(restart) override;
    /// See multiuser_transmitter.
    void separate_queue(const dsp::framer& queue, const std::string& idle, int64_t limit);
    void close_queue(const dsp::framer& queue);
    /// Under lock(): whether it sends an idle slot when it has no packet.
    bool beacons(const dsp::framer& queue) const;

    // These run under lock(), and return how many items read() will give.
    virtual int begin_slot() = 0;
    virtual int begin_tail() = 0;
    /// Writes the next `count` items of what was begun.
    virtual void read(gr_complex* items, int count) = 0;

private:
    enum class idling { silence, beacon, wait, random, fill };

    /// A user that idles and ends by itself.
    struct own_ways {
        idling idle;
        bool closed = false;
    };

    static idling parse_idle(const std::string& name);
    idling idling_of(const dsp::framer& queue) const;
    bool top_up();
    bool waits();
    void explain_silence();
    bool begin_next(uint64_t position);

    const idling d_idle;
    /// By user.
    std::map<int, own_ways> d_separate;
    int d_packet_bytes = 0;
    uint64_t d_slots = 0;
    bool d_spoke = false, d_ending = false, d_tail_written = false;
    /// When to say so, if there has still been nothing to send.
    std::chrono::steady_clock::time_point d_explain_at;
    bool d_explained = false;
    /// Items that are begun and not yet read.
    int d_left = 0;
};

} // namespace gr::pofdma
