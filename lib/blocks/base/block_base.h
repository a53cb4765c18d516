// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/io_signature.h>

#include <mutex>

namespace gr::pofdma {

/// One port whose items are `length` values of T.
template <class T = gr_complex>
io_signature::sptr one_port(int length = 1)
{
    return io_signature::make(1, 1, int(sizeof(T)) * length);
}

inline io_signature::sptr no_port() { return io_signature::make(0, 0, 0); }

/// Asks for output buffers of about `bytes`. The default ones are so small that hand-offs
/// between threads cost more than the kernels. set_max_output_buffer() overrides it.
void prefer_buffer_size(gr::block& block, int bytes);

/// While no thread runs: whether items wait in any buffer further up from that reader's,
/// or further down. A restart drops them.
bool holds_items_before(const gr::buffer_reader& input);
bool holds_items_after(const gr::buffer_reader& input);

/// What this module's blocks share.
class block_base : virtual public gr::block
{
public:
    bool check_topology(int ninputs, int noutputs) override;
    bool start() override;

protected:
    /// GNU Radio drops the items in its buffers at each restart, and counts from 0 again.
    enum class restart {
        /// After the flowgraph has ended or was stopped.
        new_run,
        /// After lock() and unlock(). A block that had ended stays so.
        rewired,
    };
    /// Runs under lock(), at every start but the first.
    virtual void resume(restart) {}
    /// Tells the block's thread that there is work. To be called without lock().
    void wake();

    /// Registers an input port. A message that the handler refuses with an exception is
    /// logged and dropped; in the scheduler, the exception would end the thread.
    void on_message(const std::string& port,
                    std::function<void(const pmt::pmt_t&)> handler);

    /// Handles what is left on a port once its sender is done. That news can overtake the
    /// sender's last messages.
    void take_late_messages(const char* port);

    /// Whether an input's upstream block has ended. Items may still be waiting.
    bool input_ended(int port) const;
    /// Whether it has ended with no more than `spare` items left.
    bool input_drained(int port, int spare = 0) const;
    /// The same for any of the inputs.
    bool any_input_drained(int spare) const;
    /// A forecast that keeps one item in each buffer, without which the scheduler would
    /// not call again when the input ends.
    void require_spare_item(gr_vector_int& required) const;

    /// Copies the tags on `count` items of input 0 to every output. Both positions count
    /// from the start of this call's buffers.
    void copy_tags(uint64_t read, uint64_t written, uint64_t count);

    /// Guards what setters and the scheduler's thread both touch.
    [[nodiscard]] std::unique_lock<std::mutex> lock()
    {
        return std::unique_lock(d_mutex);
    }

private:
    std::mutex d_mutex;
    /// detail() as of the latest start, for other threads. Guarded by lock().
    std::weak_ptr<block_detail> d_run;
    bool d_started = false;
    /// Each output's max_output_buffer, as the user left it.
    std::vector<long> d_buffer_limits;
    std::vector<tag_t> d_copied_tags;
};

/// The whole number in a message, of any type: bare, as a pair's value, or under `key` in
/// a dictionary.
int64_t integer_in(const pmt::pmt_t& message, const std::string& key = "user");

/// The value under `key` in a PDU's metadata, or a null pointer. Unlike pmt::dict_ref, it
/// takes metadata of any type.
pmt::pmt_t metadata_entry(const pmt::pmt_t& metadata, const pmt::pmt_t& key);

/// Throws std::invalid_argument: "got <the message, shortened>; expected <expected>".
[[noreturn]] void refuse(const pmt::pmt_t& message, const std::string& expected);

/// Puts new keys in front of `dict`, without the quadratic search of pmt::dict_add.
pmt::pmt_t make_dict(std::initializer_list<std::pair<pmt::pmt_t, pmt::pmt_t>> entries,
                     pmt::pmt_t dict = pmt::make_dict());

} // namespace gr::pofdma
