// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/base/grouped_block.h"
#include "sim/rapp.h"

#include <gnuradio/pofdma/rapp_amplifier.h>

namespace gr::pofdma {
namespace {

class rapp_amplifier_impl : public rapp_amplifier, public grouped_block
{
public:
    rapp_amplifier_impl(double saturation, double smoothness, double phase_deg,
                        double droop_db, double memory)
        : gr::block("rapp_amplifier", one_port(), one_port()),
          grouped_block(1, 1),
          d_rapp(saturation, smoothness, phase_deg, droop_db, memory)
    {
    }

    void set_saturation(double saturation) override
    {
        const auto held = lock();
        d_rapp.set_saturation(saturation);
    }

    double saturation() override
    {
        const auto held = lock();
        return d_rapp.saturation();
    }

    void set_smoothness(double smoothness) override
    {
        const auto held = lock();
        d_rapp.set_smoothness(smoothness);
    }

    double smoothness() override
    {
        const auto held = lock();
        return d_rapp.smoothness();
    }

    void set_phase_deg(double phase_deg) override
    {
        const auto held = lock();
        d_rapp.set_phase_deg(phase_deg);
    }

    double phase_deg() override
    {
        const auto held = lock();
        return d_rapp.phase_deg();
    }

    void set_droop_db(double droop_db) override
    {
        const auto held = lock();
        d_rapp.set_droop_db(droop_db);
    }

    double droop_db() override
    {
        const auto held = lock();
        return d_rapp.droop_db();
    }

    void set_memory(double memory) override
    {
        const auto held = lock();
        d_rapp.set_memory(memory);
    }

    double memory() override
    {
        const auto held = lock();
        return d_rapp.memory();
    }

private:
    void process(int samples, const gr_vector_const_void_star& in,
                 const gr_vector_void_star& out) override
    {
        d_rapp(static_cast<const gr_complex*>(in[0]), static_cast<gr_complex*>(out[0]),
               samples);
    }

    dsp::rapp d_rapp;
};

} // namespace

rapp_amplifier::sptr rapp_amplifier::make(double saturation, double smoothness,
                                          double phase_deg, double droop_db,
                                          double memory)
{
    return gnuradio::make_block_sptr<rapp_amplifier_impl>(saturation, smoothness,
                                                          phase_deg, droop_db, memory);
}

} // namespace gr::pofdma
