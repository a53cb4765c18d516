// SPDX-License-Identifier: GPL-3.0-or-later
// The LDPC code's speed and sensitivity, with QPSK in white noise. Prints JSON for
// bench_ldpc.py. Any argument has it find IT++'s sensitivity at the two lowest rates too.
#include "allocations.h"
#include "dsp/base/simd.h"
#include "dsp/fec/ldpc_decoder.h"
#include "dsp/fec/ldpc_encoder.h"
#include "noise.h"
#include "timing.h"
#ifdef HAVE_ITPP
#include "ldpc_peer.h"
#endif

#include <cstdio>
#include <utility>

using namespace gr::pofdma::dsp;

namespace {

struct format {
    int bytes;
    double rate;
    int coded_bits() const { return int(std::lround(8 * bytes / rate)); }
};

struct noisy_block {
    noisy_block(format f, double snr_db) : data(f.bytes), ratios(f.coded_bits())
    {
        static std::mt19937 generator(2);
        static ldpc_encoder encoder;
        std::generate(data.begin(), data.end(), std::ref(generator));
        std::vector<uint8_t> bits(ratios.size());
        encoder.encode(data.data(), f.bytes, f.rate);
        encoder.read(0, 0, f.coded_bits(), bits.data());
        const auto symbols = bench::noise(bits.size() / 2 + 1);
        const float* const noise = reinterpret_cast<const float*>(symbols.data());
        const auto snr = float(from_db(snr_db));
        for (size_t i = 0; i < bits.size(); ++i)
            ratios[i] = 2 * snr * (1 - 2 * bits[i]) + 2 * std::sqrt(snr) * noise[i];
    }

    std::vector<uint8_t> data;
    std::vector<float> ratios;
};

struct our_decoder {
    format f;
    ldpc_soft_buffer received{};
    ldpc_decoder decoder{};

    void operator()(const std::vector<float>& ratios, uint8_t* bytes)
    {
        received.reset(f.bytes, f.rate);
        received.add(0, 0, ratios.data(), int(ratios.size()));
        decoder.decode(received, bytes);
    }
};

/// The SNR for 1% loss, between the two steps on either side. Good to about 0.03 dB.
template <class Decoder>
double threshold_db(format f, Decoder&& decode, double start_db)
{
    constexpr double step_db = 0.15, target = 0.01;
    constexpr int max_blocks = 4000, max_lost = 50;
    std::vector<uint8_t> decoded(f.bytes);
    const auto loss_at = [&](double snr_db) {
        int sent = 0, lost = 0;
        for (; sent < max_blocks && lost < max_lost; ++sent) {
            const noisy_block block(f, snr_db);
            decode(block.ratios, decoded.data());
            lost += decoded != block.data;
        }
        return std::max(double(lost), 0.5) / sent;
    };
    double snr_db = start_db, before = 1, loss;
    for (; (loss = loss_at(snr_db)) > target; snr_db += step_db)
        before = loss;
    return snr_db - step_db * std::log(target / loss) / std::log(before / loss);
}

/// Shannon's limit, which no threshold is under.
double limit_db(format f) { return to_db(std::pow(4, f.rate) - 1); }

/// Information Mbit per CPU-second. It is 0 if over 1% are lost, or if ours allocates.
template <class Decoder>
double speed(format f, Decoder&& decode, double snr_db, int rounds = 7)
{
    std::vector<noisy_block> blocks;
    while (blocks.size() * f.bytes < 16000)
        blocks.emplace_back(f, snr_db);
    std::vector<uint8_t> decoded(f.bytes);
    decode(blocks[0].ratios, decoded.data());
    const long allocations = bench::allocations;
    size_t lost = 0;
    const double result = bench::rate(
        8e-6 * f.bytes * blocks.size(),
        [&] {
            lost = 0;
            for (const noisy_block& block : blocks) {
                decode(block.ratios, decoded.data());
                lost += decoded != block.data;
            }
        },
        rounds);
    const bool allocated =
        std::is_same_v<Decoder, our_decoder> && bench::allocations > allocations;
    return lost > blocks.size() / 100 || allocated ? 0 : result;
}

double encoder_speed(format f)
{
    const noisy_block block(f, 0);
    std::vector<uint8_t> bits(f.coded_bits());
    ldpc_encoder encoder;
    return bench::rate(8e-6 * f.bytes, [&] {
        encoder.encode(block.data.data(), f.bytes, f.rate);
        encoder.read(0, 0, f.coded_bits(), bits.data());
    });
}

} // namespace

int main([[maybe_unused]] int argc, char**)
{
    std::printf(R"({"formats": )");
    char before = '[';
    for (const format f : {format{125, 1. / 5},
                           {125, 1. / 3},
                           {125, 1. / 2},
                           {125, 2. / 3},
                           {125, 3. / 4},
                           {125, 5. / 6},
                           {1056, 1. / 2}}) {
        const double snr_db = threshold_db(f, our_decoder{f}, limit_db(f));
        simd::select("baseline");
        const double baseline = speed(f, our_decoder{f}, snr_db + 1);
        simd::select(simd::available().back());
        const double ours = speed(f, our_decoder{f}, snr_db + 1);
        std::printf(R"(%c{"bits": %d, "rate": %g, "snr_db": %g, "decoder": %g, )"
                    R"("baseline": %g, "encoder": %g)",
                    std::exchange(before, ','), 8 * f.bytes, f.rate, snr_db, ours,
                    baseline, encoder_speed(f));
#ifdef HAVE_ITPP
        bench::itpp_decoder peer(f.bytes, f.rate, f.coded_bits());
        std::printf(R"(, "peer": %g)", speed(f, peer, snr_db + 1, 1));
        if (argc > 1 && f.rate < 0.5)
            std::printf(R"(, "peer_snr_db": %g)", threshold_db(f, peer, snr_db - 0.22));
#endif
        std::printf("}");
    }
    const format small{110, 0.5};
    std::printf(R"(], "clean": %g})", speed(small, our_decoder{small}, 25));
}
