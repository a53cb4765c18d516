# SPDX-License-Identifier: GPL-3.0-or-later
"""A precoder, points and an allocation of one's own in the kernels, against dense NumPy."""

import io
import json
import pickle

import numpy as np
import pytest
import reference
import scipy.io
from gnuradio import pofdma
from gnuradio.pofdma import dsp
from gnuradio.pofdma.link_settings import build_link, settings_of
from own_examples import apsk32, psk, qam256, unit_energy, unitary

POINTS = {"bpsk": psk(2), "8psk": psk(8), "32apsk": apsk32(), "256qam": qam256()}


def gaussian(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


@pytest.mark.parametrize("table", ["none", "blocks", "random"])
@pytest.mark.parametrize(("users", "m"), [(1, 1), (1, 7), (5, 1), (16, 4), (3, 10), (2, 16)])
def test_both_ends_are_the_dense_matrices(users, m, table, rng, instruction_set):
    n, matrix = users * m, unitary(m)
    bins = {
        "none": None,
        "blocks": pofdma.block_interleaved(n, users, 2 - m % 2),
        "random": rng.permutation(n).reshape(users, m),
    }[table]
    wf = pofdma.waveform("p-ofdma", n, users, 0, precoder=matrix, allocation=bins)
    own = [
        reference.carriers(wf, user) if bins is None else reference.inverse_dft(n)[:, bins[user]]
        for user in range(users)
    ]
    symbols = gaussian(rng, 3, users, m)
    sent = [symbols[:, user] @ (own[user] @ matrix).T for user in range(users)]
    for user in range(users):
        np.testing.assert_allclose(
            dsp.map_blocks(wf, user, symbols[:, user]), sent[user], atol=1e-5
        )
    np.testing.assert_allclose(dsp.map_users(wf, symbols), sum(sent), atol=1e-5)
    tones = dsp.demap_blocks(wf, sum(sent))
    np.testing.assert_allclose(tones.reshape(symbols.shape), symbols @ matrix.T, atol=1e-5)

    gains = gaussian(rng, users, m)
    for mode, noise in ("zf", 0), ("mmse", 0.3):
        found = dsp.equalize(wf, tones, gains, mode, 0.3).reshape(symbols.shape)
        for user in range(users):
            channel = gains[user, :, None] * matrix
            weights = np.linalg.solve(
                channel.conj().T @ channel + noise * np.eye(m), channel.conj().T
            )
            wanted = symbols[:, user] @ (weights @ matrix).T / np.diag(weights @ channel)
            np.testing.assert_allclose(found[:, user], wanted, rtol=1e-3, atol=1e-3)


@pytest.mark.parametrize("scheme", pofdma.SCHEMES)
@pytest.mark.parametrize("users", [1, 8, 64])
def test_a_scheme_given_as_arrays_is_that_scheme(scheme, users, rng):
    usual = pofdma.waveform(scheme, 64, users, 8)
    # With several users of several subcarriers, the table alone tells combs from bands.
    name = "p-ofdma" if usual.periodic != (users == 8) else "ofdma"
    table = [usual.bins(user) for user in range(users)]
    own = pofdma.waveform(name, 64, users, 8, reference.precoder(usual), allocation=table)
    symbols, gains = gaussian(rng, 4, 64 // users), gaussian(rng, 64)

    def results(wf, user):
        blocks = dsp.map_blocks(wf, user, symbols)
        stream = dsp.add_prefix(wf, blocks).ravel()
        yield dsp.shape(wf, user, stream)
        yield dsp.limit_peaks(wf, user, stream, 3)
        yield dsp.pilot_symbols(wf, user, 2)
        yield dsp.equalize(wf, dsp.demap_blocks(wf, blocks), gains, "mmse", 0.1)

    for user in {0, users // 2, users - 1}:
        for found, wanted in zip(results(own, user), results(usual, user), strict=True):
            np.testing.assert_allclose(found, wanted, atol=2e-4)


@pytest.mark.parametrize("name", POINTS)
def test_points_against_a_search_over_all(name, rng, instruction_set):
    given, points, n = POINTS[name], unit_energy(POINTS[name]), 301
    labels, bits = rng.integers(256, size=n), len(points).bit_length() - 1
    sent = dsp.modulate(given, labels)
    np.testing.assert_allclose(sent, points[labels % len(points)], atol=1e-6)
    heard, sinr = sent + 0.2 * gaussian(rng, n), rng.uniform(1, 40, n)
    distances = abs(heard[:, None] - points) ** 2
    np.testing.assert_array_equal(dsp.demodulate(given, heard), distances.argmin(axis=1))

    priors = 2 * rng.standard_normal((bits, n))
    set_bits = np.arange(len(points)) >> np.arange(bits)[::-1, None] & 1
    metrics = -sinr[:, None] * distances - priors.T @ set_bits
    best = [metrics[:, row == 0].max(axis=1) - metrics[:, row == 1].max(axis=1) for row in set_bits]
    chances = np.exp(metrics) / np.exp(metrics).sum(axis=1, keepdims=True)
    ratios, mean, variance = dsp.soft_demodulate(given, heard, sinr, priors)
    np.testing.assert_allclose(ratios, best - priors, atol=1e-3)
    np.testing.assert_allclose(mean, chances @ points, atol=3e-3)
    wanted = chances @ abs(points) ** 2 - abs(chances @ points) ** 2
    np.testing.assert_allclose(variance, wanted, atol=3e-3)


@pytest.mark.parametrize("name", ["qpsk", "16qam", "64qam"])
def test_a_modulation_given_as_points_is_that_modulation(name, rng):
    bits, heard = dsp.bits_per_symbol(name), gaussian(rng, 200)
    points, soft = (
        dsp.modulate(name, range(1 << bits)),
        (np.full(200, 9), rng.normal(size=(bits, 200))),
    )
    np.testing.assert_array_equal(dsp.demodulate(points, heard), dsp.demodulate(name, heard))
    own, usual = (dsp.soft_demodulate(each, heard, *soft) for each in (points, name))
    for found, wanted in zip(own, usual, strict=True):
        np.testing.assert_allclose(found, wanted, atol=5e-3)


def test_block_interleaved_is_the_table_written_out():
    table = [[0, 1, 6, 7], [2, 3, 8, 9], [4, 5, 10, 11]]
    assert pofdma.block_interleaved(12, 3, 2).tolist() == table
    assert pofdma.waveform("ofdma", 12, 3, 0, allocation="block-interleaved:2").bins(1) == table[1]


def test_waveforms_and_links_are_values():
    def make(**changes):
        own = {"precoder": [unitary(4), unitary(8)], "points": 3 * apsk32()} | changes
        return pofdma.link(pofdma.waveform(**own), widths={0: 2})

    link = make()
    copies = make(), pickle.loads(pickle.dumps(link))
    for copy in *copies, build_link(json.loads(json.dumps(settings_of(link)))):
        assert copy == link and hash(copy) == hash(link) and repr(copy) == repr(link)
    for other in make(points=apsk32()[::-1]), make(precoder=unitary(4)), make(points=None):
        assert other != link and repr(other) != repr(link)
    wf = pofdma.waveform(allocation="block-interleaved:2")
    assert pickle.loads(pickle.dumps(wf)) == wf != pofdma.waveform(allocation="block-interleaved:4")


@pytest.mark.parametrize(
    ("name", "value", "message"),
    [
        ("precoder", np.ones((4, 4)), "not unitary: row 0 has the length 2"),
        ("precoder", np.ones((4, 4)) / 2, "rows 0 and 1 have an inner product of 1"),
        ("precoder", np.eye(4) * 1e38, "not unitary"),
        ("precoder", np.eye(8), "is 8 x 8; it must be 4 x 4"),
        ("precoder", np.eye(4, 5), "is 4 x 5; it must be square"),
        ("precoder", np.eye(4) * np.nan, "NaN"),
        ("precoder", np.ones(4), r"shape \(4,\); it must be a square matrix"),
        ("precoder", [[1, 0], [0]], "it must be a square matrix"),
        ("precoder", [], "it must be a square matrix"),
        ("precoder", [np.eye(4), np.eye(12)], "matrix of 12 rows"),
        ("precoder", [np.eye(4), np.eye(4)], "two matrices of 4 rows"),
        ("precoder", {"real": [[1]], "imag": [1, 2]}, "of one shape"),
        ("precoder", "missing.npy", "from missing.npy: No such file"),
        ("points", psk(8)[:6], "has 6 values; their number must be a power of two from 2 to 256"),
        ("points", psk(512), "has 512 values"),
        ("points", [1], "has 1 value;"),
        ("points", [1, 1j, -1, 1j], "points 1 and 3 are the same"),
        ("points", [0, 0], "points 0 and 1 are the same"),
        ("points", [1, np.inf], "NaN or infinity"),
        ("points", np.eye(2), "it must be one row"),
        ("points", ["a", "b"], "it must be one row"),
        ("allocation", np.zeros((64, 4)), "gives subcarrier 0 to user 0 and again to user 0"),
        ("allocation", np.arange(256).reshape(4, 64), "is 4 x 64; it must be 64 x 4"),
        ("allocation", np.arange(1, 257).reshape(64, 4), "is 256; it must be from 0 to 255"),
        ("allocation", np.arange(256).reshape(64, 4) / 2, "whole number"),
        ("allocation", np.full((64, 4), np.nan), "whole number"),
        ("allocation", "block-interleaved:3", "it must divide a user's 4 subcarriers"),
        ("allocation", "block-interleaved", "like block-interleaved:2"),
    ],
)
def test_bad_arrays_are_explained(name, value, message):
    with pytest.raises(ValueError, match=message):
        pofdma.waveform(**{name: value})


def test_a_matrix_has_a_limit():
    pofdma.waveform(fft_len=256, n_users=1, precoder=unitary(256))
    with pytest.raises(ValueError, match="has 512 rows; the limit is 256"):
        pofdma.waveform(fft_len=512, n_users=1, precoder=np.eye(512))


def saved(save, *arrays, **options):
    save(stream := io.BytesIO(), *arrays, **options)
    return stream.getvalue()


QUARTERS = np.array([0.5 + 0.5j, -0.5 + 0.5j, 0.5 - 0.5j, -0.5 - 0.5j])


@pytest.mark.parametrize(
    "content",
    [
        saved(np.save, QUARTERS),
        saved(np.savez, QUARTERS),
        saved(np.savez_compressed, points=QUARTERS, precoder=np.eye(4)),
        saved(scipy.io.savemat, {"c": QUARTERS[:, None]}),
        saved(np.savetxt, QUARTERS),
        b"0.5+0.5i,-0.5+0.5i,0.5-0.5i,-0.5-0.5i\n",
        b"% labels 0 to 3\n 0.5 + 0.5i\n-0.5 + 0.5i\n 0.5 - 0.5i\n-0.5 - 0.5i",
        b"\xef\xbb\xbfI,Q\r\n1,1\r\n-1,1\r\n1,-1\r\n-1,-1\r\n",
        b"0,5;0,5\n-0,5;0,5\n0,5;-0,5\n-0,5;-0,5\n",
        "0,5\t0,5\r\n-0,5\t0,5\r\n0,5\t-0,5\r\n-0,5\t-0,5".encode("utf-16"),
    ],
    ids=range(10),
)
def test_points_from_a_file_as_people_save_it(content, tmp_path):
    (tmp_path / "file").write_bytes(content)
    found = pofdma.waveform(points=tmp_path / "file").points
    np.testing.assert_allclose(found, unit_energy(QUARTERS), atol=1e-6)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "holds no numbers"),
        (b"1 2\n3\n", "differ in length"),
        (b"1 2\n3 x\n", "line 2"),
        (saved(np.save, QUARTERS)[:-3], "cannot read the points"),
        (saved(np.save, np.array([None, 1])), "cannot read the points"),
        (saved(np.savez, QUARTERS)[:-30], "cannot read the points"),
        (saved(np.savez, a=QUARTERS, b=QUARTERS), "has 2 arrays"),
        (b"MATLAB 7.3", "cannot read the points"),
    ],
    ids=range(8),
)
def test_a_bad_file_is_explained(content, message, tmp_path):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(ValueError, match=message):
        pofdma.waveform(points=tmp_path / "file")
