# SPDX-License-Identifier: GPL-3.0-or-later
"""The core blocks, as GRC makes them, with a precoder, points and an allocation of one's own."""

import numpy as np
import pytest
from companion import editor
from core_chains import equalize_by_block, receive_chain
from gnuradio import pofdma
from helpers import complex_noise, through
from own_examples import apsk32, unit_energy, unitary


def test_a_users_labels_cross_the_chain(rng, tmp_path):
    bins, points = rng.permutation(24).reshape(4, 6), unit_energy(apsk32())
    np.save(tmp_path / "p.npy", unitary(6))
    own = {"precoder": repr(str(tmp_path / "p.npy")), "points": str(points.tolist())}
    own |= {"allocation": str(bins.tolist()), "fft_len": "24", "n_users": "4", "cp_len": "0"}
    graph = editor.flowgraph(
        wf=("pofdma_waveform", own),
        modulator=("pofdma_modulator", {"points": "wf.points"}),
        mapper=("pofdma_mapper", {}),
        rotator=("pofdma_phase_rotator", {"user": "2"}),
        demodulator=("pofdma_demodulator", {"points": "wf.points"}),
    )
    assert not any(map(editor.errors, graph.blocks))
    top, labels = editor.build(graph), rng.integers(32, size=(50, 6), dtype=np.uint8)
    samples = through(labels, top.modulator, top.mapper, top.rotator)
    spectra = np.zeros((50, 24), complex)
    spectra[:, bins[2]] = points[labels] @ unitary(6).T
    np.testing.assert_allclose(samples, np.fft.ifft(spectra, norm="ortho").ravel(), atol=1e-5)

    gains = complex_noise(rng, 24)
    tones = through(samples, *receive_chain(top.wf)).reshape(50, 24) * gains
    equalizer = pofdma.equalizer(top.wf, "mmse", 1e-5)
    symbols, sinr = equalize_by_block(top.wf, equalizer, tones, np.tile(gains, 50))
    np.testing.assert_array_equal(through(symbols[:, 2], top.demodulator), labels.ravel())
    channel = gains[12:18, None] * unitary(6)
    errors = np.diag(np.linalg.inv(channel.conj().T @ channel / 1e-5 + np.eye(6))).real
    np.testing.assert_allclose(sinr[0, 2], 1 / errors - 1, rtol=1e-3)


@pytest.mark.parametrize(
    ("own", "block", "message"),
    [
        ({"precoder": "[[1] * 4] * 4"}, ("mapper", {}), "not unitary"),
        ({"allocation": "'block-interleaved:2'"}, ("receiver", {}), "a packet link cannot take"),
        ({"points": "[1, -1]"}, ("transmitter", {"modulation": "qpsk"}), "only Auto"),
        ({}, ("error_probe", {"points": "[1, 1]"}), "different complex numbers"),
    ],
)
def test_grc_explains_before_the_run(own, block, message):
    graph = editor.flowgraph(
        wf=("pofdma_waveform", own), link=("pofdma_link", {}), it=(f"pofdma_{block[0]}", block[1])
    )
    assert message in "\n".join(text for each in graph.blocks for text in editor.errors(each))
