// SPDX-License-Identifier: GPL-3.0-or-later
// The blocks that are one kernel and no more: no setters, messages or state.
#include "blocks/base/grouped_block.h"
#include "dsp/waveform/constellation.h"
#include "dsp/waveform/mapper.h"

#include <gnuradio/pofdma/cp_add.h>
#include <gnuradio/pofdma/demapper.h>
#include <gnuradio/pofdma/demodulator.h>
#include <gnuradio/pofdma/mapper.h>
#include <gnuradio/pofdma/modulator.h>

namespace gr::pofdma {
namespace {

/// What a port takes or gives in one group: `items` items of `length` values of T.
template <class T = gr_complex>
struct port_shape {
    int items, length;
};

/// Calls work(in, out, groups, items read so far).
template <class Block, class In, class Out, class Work>
class plain_block : public Block, public grouped_block
{
public:
    plain_block(const char* name, port_shape<In> in, port_shape<Out> out, Work work)
        : gr::block(name, one_port<In>(in.length), one_port<Out>(out.length)),
          grouped_block(in.items, out.items),
          d_work(std::move(work))
    {
    }

private:
    void process(int groups, const gr_vector_const_void_star& in,
                 const gr_vector_void_star& out) override
    {
        d_work(static_cast<const In*>(in[0]), static_cast<Out*>(out[0]), groups,
               nitems_read(0));
    }

    Work d_work;
};

template <class Block, class In, class Out, class Work>
typename Block::sptr make_plain(const char* name, Work work, port_shape<In> in = {1, 1},
                                port_shape<Out> out = {1, 1})
{
    return gnuradio::make_block_sptr<plain_block<Block, In, Out, Work>>(name, in, out,
                                                                        std::move(work));
}

/// For a kernel(in, out) that takes one group of complex values.
template <class Block, class Kernel>
typename Block::sptr make_by_group(const char* name, port_shape<> in, port_shape<> out,
                                   Kernel kernel)
{
    auto work = [in, out, kernel = std::move(kernel)](const gr_complex* from,
                                                      gr_complex* to, size_t groups,
                                                      uint64_t) mutable {
        for (size_t i = 0; i < groups; ++i)
            kernel(from + i * in.items * in.length, to + i * out.items * out.length);
    };
    return make_plain<Block>(name, std::move(work), in, out);
}

} // namespace

modulator::sptr modulator::make(const std::string& modulation)
{
    return make_plain<modulator, uint8_t, gr_complex>(
        "modulator", [m = dsp::parse_modulation(modulation)](auto... run) {
            dsp::modulate(m, run...);
        });
}

demodulator::sptr demodulator::make(const std::string& modulation)
{
    return make_plain<demodulator, gr_complex, uint8_t>(
        "demodulator", [m = dsp::parse_modulation(modulation)](auto... run) {
            dsp::demodulate(m, run...);
        });
}

modulator::sptr modulator::make(const constellation& points)
{
    return make_plain<modulator, uint8_t, gr_complex>("modulator", [points](auto... run) {
        dsp::modulate(dsp::modulation(points), run...);
    });
}

demodulator::sptr demodulator::make(const constellation& points)
{
    return make_plain<demodulator, gr_complex, uint8_t>(
        "demodulator",
        [points](auto... run) { dsp::demodulate(dsp::modulation(points), run...); });
}

mapper::sptr mapper::make(const waveform& wf)
{
    return make_by_group<mapper>("mapper", {wf.symbols_per_user(), 1}, {1, wf.fft_len()},
                                 dsp::mapper(wf));
}

demapper::sptr demapper::make(const waveform& wf)
{
    return make_by_group<demapper>("demapper", {1, wf.fft_len()}, {1, wf.fft_len()},
                                   dsp::demapper(wf));
}

cp_add::sptr cp_add::make(const waveform& wf)
{
    return make_by_group<cp_add>(
        "cp_add", {1, wf.fft_len()}, {wf.block_len(), 1},
        [wf](auto* in, auto* out) { dsp::add_prefix(wf, in, out); });
}

} // namespace gr::pofdma
