// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "waveform.h"

#include <map>
#include <memory>

namespace gr::pofdma {

namespace dsp {
class slot_layout;
}

/// What both ends of a packet link share. Lengths are in samples after oversampling.
class POFDMA_API link
{
public:
    /// The width of each user that is named: how many of the K combs it owns.
    using width_map = std::map<int64_t, int64_t>;

    /// The newest frame, which is sent by default.
    static constexpr int format_version = 2;
    static constexpr int max_packet_bytes = 4095;
    /// Of one slot at all of a receiver's antennas. It takes about 40 bytes for each.
    static constexpr int max_slot_samples = 1 << 25;
    static constexpr int min_fft_len = 16, max_fft_len = 16384, max_users = 512,
                         min_cp_len = 4;
    /// `max_sharing` limits the users on a comb: the layers times the cells.
    static constexpr int max_layers = 8, max_cell_id = 1007, max_sharing = 16;
    static constexpr int max_devices = 1 << 24, max_repeats = 16;

    /// Throws std::invalid_argument outside the limits above, or if two users' combs
    /// overlap. With `oversample` 1 there is no pulse shaping, and `rolloff` has no
    /// effect. `slot` is "normal", "short" or "long". Short slots and widths need LDPC.
    /// `pulse` is "rrc" or "gmsk". The second has a constant envelope, takes no
    /// `rolloff`, and carries only pi/2-BPSK with LDPC.
    ///
    /// With L `layers` there are K L users. User u is on comb u mod K, and has the width
    /// of the user with that number. Links with another `cell_id` never deliver each
    /// other's packets. Only a receiver reads `cancel_cells`: the IDs of other cells that
    /// are in step and have the same settings. It decodes their users to be rid of them.
    ///
    /// `access` is "assigned" or "random". With the second, a user is a device number,
    /// and each packet is a message in one burst, on a comb and a port that it picks
    /// itself. The burst is sent in `repeats` slots in a row.
    explicit link(const waveform& wf = waveform(), int64_t oversample = 2,
                  double rolloff = 0.5, const std::string& slot = "normal",
                  const width_map& widths = {}, const std::string& pulse = "rrc",
                  int64_t layers = 1, int64_t cell_id = 0,
                  const std::vector<int64_t>& cancel_cells = {},
                  const std::string& access = "assigned", int64_t repeats = 1);
    /// For this module's kernels: a link whose slots have any layout.
    link(const dsp::slot_layout& layout, int64_t oversample, double rolloff);

    const waveform& wf() const { return d_wf; }
    const dsp::slot_layout& layout() const { return *d_layout; }
    int oversample() const { return d_oversample; }
    double rolloff() const { return d_rolloff; }
    const std::string& pulse() const;
    const std::string& slot() const { return d_slot; }
    static const std::vector<std::string>& slots();

    int layers() const;
    int cell_id() const;
    std::vector<int64_t> cancel_cells() const;
    const std::string& access() const;
    static const std::vector<std::string>& accesses();
    int repeats() const;
    /// K L, or the number of devices that there can be. The users are numbered from 0.
    int n_users() const;

    /// Those above 1.
    const width_map& widths() const { return d_widths; }
    /// This link with other widths.
    link with_widths(const width_map& widths) const;
    /// 0 for a user whose comb belongs to a wider one.
    int width(int64_t user) const;
    /// The user who owns that user's own comb, in its layer.
    int owner(int64_t user) const;
    /// Those whose width is not 0. With random access, the first K devices.
    std::vector<int64_t> users() const;
    /// Returns `user`, or throws std::invalid_argument if it is not among them.
    int checked_user(int64_t user) const;

    int block_len() const { return d_wf.block_len() * d_oversample; }
    int slot_blocks() const;
    int slot_len() const { return slot_blocks() * block_len(); }
    /// How late the pulse-shaping filter makes the signal.
    int filter_delay() const;
    /// The share of a slot that preamble, pilots and header take, with QPSK at rate 1/2.
    double overhead() const;
    /// How many symbols of a user's slot carry data.
    int data_symbols(const std::string& modulation, const std::string& code_rate,
                     const std::string& fec = "auto", int64_t width = 1) const;

    /// How many slots a packet takes by itself. It starts at a slot, and fills its last.
    int packet_slots(int64_t n_bytes, const std::string& modulation,
                     const std::string& code_rate, const std::string& fec = "auto",
                     int64_t width = 1) const;
    /// The largest packet that fits into that many slots.
    int packet_bytes(int64_t slots, const std::string& modulation,
                     const std::string& code_rate, const std::string& fec = "auto",
                     int64_t width = 1) const;
    /// The gain at which the sum of that many users stays under 0.8, whatever they send.
    /// It takes them to be the widest; for all users it holds at any widths.
    double safe_gain(int64_t n_users) const;

    bool operator==(const link& other) const;

private:
    void set_widths(const width_map& widths);

    waveform d_wf;
    std::shared_ptr<const dsp::slot_layout> d_layout;
    int d_oversample;
    double d_rolloff;
    std::string d_slot = "normal";
    width_map d_widths;
    std::vector<int> d_owners;
};

} // namespace gr::pofdma
