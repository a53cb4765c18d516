# SPDX-License-Identifier: GPL-3.0-or-later
"""The Rapp amplifier against its equation."""

import numpy as np
import pytest
import scipy.signal
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma import link_sim, sim


def equation(x, saturation, p):
    x = x.astype(np.clongdouble)
    return x / (1 + (abs(x) / saturation) ** (2 * p)) ** (1 / (2 * p))


def sweep(n=3001):
    """Amplitudes from 120 dB below 1 to 120 dB above it, at all phases."""
    return (np.logspace(-6, 6, n) * np.exp(1j * np.arange(n))).astype(np.complex64)


@pytest.mark.parametrize("smoothness", [0.5, 1, 2, 2.7, 3, 100])
@pytest.mark.parametrize("saturation", [1e-9, 0.02, 1, 1e9])
def test_kernel_follows_the_equation(saturation, smoothness):
    out = pofdma.dsp.rapp(sweep(), saturation, smoothness)
    np.testing.assert_allclose(out, equation(sweep(), saturation, smoothness), rtol=3e-6)


@pytest.mark.parametrize("smoothness", [2, 3])
def test_silence_stays_silent_and_a_bad_sample_harms_no_other(smoothness):
    x = np.array([0, np.nan, 0.5, np.inf, 0] * 8, np.complex64)
    out = pofdma.dsp.rapp(x, 1, smoothness)
    good = np.isfinite(x)
    np.testing.assert_allclose(out[good], equation(x[good], 1, smoothness), rtol=3e-6)


def test_block_uses_its_latest_settings_and_keeps_tags():
    amplifier = pofdma.rapp_amplifier()
    amplifier.set_saturation(0.3)
    amplifier.set_smoothness(3)
    tag = gr.python_to_tag({"offset": 77, "key": gr.pmt.intern("slot"), "value": gr.pmt.PMT_T})
    sink, top = blocks.vector_sink_c(), gr.top_block()
    top.connect(blocks.vector_source_c(sweep(), tags=[tag]), amplifier, sink)
    top.run()
    np.testing.assert_allclose(sink.data(), equation(sweep(), 0.3, 3), rtol=3e-6)
    assert [tag.offset for tag in sink.tags()] == [77]


@pytest.mark.parametrize("name", ["saturation", "smoothness"])
@pytest.mark.parametrize("value", [0, -1, np.nan, np.inf])
def test_bad_settings_are_refused_and_change_nothing(name, value):
    with pytest.raises(ValueError, match=f"{name} is .*must be from"):
        pofdma.rapp_amplifier(**{name: value})
    amplifier = pofdma.rapp_amplifier(0.5, 3)
    with pytest.raises(ValueError, match=name):
        getattr(amplifier, f"set_{name}")(value)
    assert (amplifier.saturation(), amplifier.smoothness()) == (0.5, 3)


def test_phase_follows_salehs_curve():
    x = sweep()
    u = abs(x.astype(complex) / 0.5) ** 2
    expected = equation(x, 0.5, 3) * np.exp(1j * np.radians(-25) * u / (1 + u))
    np.testing.assert_allclose(pofdma.dsp.rapp(x, 0.5, 3, phase_deg=-25), expected, rtol=1e-5)


@pytest.mark.parametrize("memory", [0, 3, 700])
def test_gain_sags_with_the_averaged_load_however_the_stream_is_split(memory):
    x = np.repeat([0.1, 5, 0, 0.7], 3000) * np.exp(1j * np.arange(12000))
    plain, kept = equation(x, 1, 2).astype(complex), np.exp(-1 / memory) if memory else 0
    load = scipy.signal.lfilter([1 - kept], [1, -kept], abs(plain) ** 2)
    sink, top = blocks.vector_sink_c(), gr.top_block()
    amplifier = pofdma.rapp_amplifier(droop_db=2, memory=memory)
    top.connect(blocks.vector_source_c(x), amplifier, sink)
    top.run(333)
    np.testing.assert_allclose(sink.data(), plain * (1 - load * (1 - 10**-0.1)), rtol=1e-5)


def test_a_bad_sample_does_not_stay_in_the_memory():
    x = np.array([np.nan, np.inf, *[0.5] * 200], np.complex64)
    out = pofdma.dsp.rapp(x, phase_deg=10, droop_db=1, memory=5)
    assert out[-1] == pytest.approx(pofdma.dsp.rapp(x[2:], 1, 2, 10, 1, 5)[-1])


@pytest.mark.parametrize(("name", "value"), [("phase_deg", 181), ("droop_db", -1), ("memory", -1)])
def test_bad_distortions_are_refused(name, value):
    with pytest.raises(ValueError, match=f"{name} is .*must be from"):
        pofdma.rapp_amplifier(**{name: value})


@pytest.mark.parametrize("backoff_db", [-30, 0, 6])
def test_the_simulator_keeps_the_snr_of_an_overdriven_user(backoff_db):
    link = pofdma.link(pofdma.waveform(n_users=4))
    radio = sim.Radio(backoff_db=backoff_db, smoothness=3, phase_deg=5, droop_db=2)
    scenario = sim.Scenario(modulation="pi2bpsk", snr_db=0, near_far_db=3, radio=radio)
    measured = link_sim.run(link, scenario).snr_db
    np.testing.assert_allclose([measured[user] for user in range(4)], [0, 3, 0, 3], atol=0.8)
