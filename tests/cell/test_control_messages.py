# SPDX-License-Identifier: GPL-3.0-or-later
"""The messages of ranging: what is refused, and that nothing valid can derail either end."""

import math

import numpy as np
import pytest
import ranging_reference as ref
from gnuradio import pofdma
from gnuradio.pofdma import dsp
from hypothesis import given, settings
from hypothesis import strategies as st
from ranging_reference import Correction, Request, make_cell

CELL = make_cell(4)
REQUEST = Request(user=1, sender=7, settings=ref.settings(CELL))
CORRECTION = Correction(user=1, sender=7, action=ref.PROBE, step=1)
PARSERS = {Request: dsp.request_sender, Correction: dsp.correction_sender}


def answers(controller, request):
    controller.receive(ref.pack(request))
    return [ref.unpack(Correction, data) for data in controller.take()]


@pytest.mark.parametrize(
    ("message", "field", "value"),
    [
        (REQUEST, "user", 4096),
        (REQUEST, "state", 5),
        (REQUEST, "gain_db", 0.1),
        (REQUEST, "gain_db", math.nan),
        (REQUEST, "path_db", math.inf),
        (CORRECTION, "action", 8),
        (CORRECTION, "code", 32),
        (CORRECTION, "ppm", -200.1),
        (CORRECTION, "delay", 2**18 + 1),
        (CORRECTION, "level_db", math.nan),
        (CORRECTION, "target_db", 401),
    ],
)
def test_a_value_out_of_range_is_named(message, field, value):
    with pytest.raises(ValueError, match=f"^{field} is"):
        PARSERS[type(message)](ref.pack(message._replace(**{field: value})))


@pytest.mark.parametrize("message", [REQUEST, CORRECTION])
def test_other_lengths_versions_and_types_are_refused(message):
    parse, data = PARSERS[type(message)], ref.pack(message)
    assert parse(data) == 7
    for bad in [*(data[:n] for n in range(len(data))), data + b"\0"]:
        with pytest.raises(ValueError, match="control message"):
            parse(bad)
    with pytest.raises(ValueError, match="version 2, not 3: both ends must run the same release"):
        parse(ref.pack(message, version=2))
    with pytest.raises(ValueError, match="type is"):
        parse(ref.pack(CORRECTION if message is REQUEST else REQUEST))


def within_limits(message):
    if isinstance(message, Request):
        limits = {"user": 4095, "state": 4, "gain_db": 400, "path_db": 400}
    else:
        limits = {"user": 4095, "action": 7, "code": 31, "ppm": 200, "delay": 2**18}
        limits |= {"level_db": 400, "target_db": 400}
    bounded = all(abs(getattr(message, field)) <= most for field, most in limits.items())
    lacks_settings = getattr(message, "action", 0) == ref.MISMATCH and not message.rest
    return bounded and getattr(message, "gain_db", 0) <= 0 and not lacks_settings


@pytest.mark.parametrize("message", [REQUEST, CORRECTION])
def test_mutated_messages_are_accepted_exactly_when_the_format_allows(rng, message):
    good, accepted = np.frombuffer(ref.pack(message), np.uint8), 0
    for _ in range(5000):
        data = good.copy()
        data[rng.integers(len(data), size=3)] = rng.choice([0, 1, 0x43, 0x7F, 0x80, 0xFF], 3)
        data = data.tobytes()
        valid = data[:6] == good[:6].tobytes() and within_limits(ref.unpack(type(message), data))
        try:
            PARSERS[type(message)](data)
        except ValueError:
            assert not valid
        else:
            assert valid
            accepted += 1
    assert 500 < accepted < 4500


def edges(limit):
    return st.sampled_from([-limit, 0, limit]) | st.floats(-limit, limit, width=32)


COUNTS = st.sampled_from([0, 1, 2, 5, 2**31, 2**32 - 1])
CORRECTIONS = st.builds(
    Correction,
    action=st.sampled_from([ref.PROBE, ref.REFINE, ref.START, ref.TRACK, ref.TRACK, ref.STOP]),
    code=st.integers(0, 31),
    slot=COUNTS,
    ppm=edges(200),
    delay=edges(2**18),
    level_db=edges(400),
    target_db=edges(400),
)


@settings(max_examples=100, deadline=None)
@given(st.integers(0, 2), st.lists(CORRECTIONS, min_size=4, max_size=12))
def test_any_valid_corrections_leave_the_stream_bounded_and_the_requests_valid(head_start, rest):
    sender, attempt = dsp.ranging_transmitter(CELL, 1, sender=7), 0
    opening = [Correction(action=ref.PROBE), Correction(action=ref.START)][:head_start]
    for step, message in enumerate([*opening, *rest], 1):
        sender.receive(ref.pack(message._replace(user=1, sender=7, attempt=attempt, step=step)))
        samples, request = sender.next()
        assert abs(samples).max() < 0.81
        assert 0.99 < len(samples) / CELL.link.slot_len < 2.03
        if request:
            assert dsp.request_sender(request) == 7
            attempt = ref.unpack(Request, request).attempt


REQUESTS = st.builds(
    Request,
    user=st.sampled_from([0, 0, 0, 1, 4, 4095]),
    sender=st.sampled_from([0, 1, 2**64 - 1]),
    attempt=COUNTS,
    state=st.sampled_from([0, 0, 0, 1, 2, 3, 4]),
    settings=st.just(REQUEST.settings),
    step=COUNTS,
    gain_db=edges(400).map(lambda db: -abs(db)),
    path_db=edges(400),
)
WILD = st.floats(width=32)
SLOTS = st.fixed_dictionaries(
    {"sample": st.integers(-(2**63), 2**63 - 1) | st.integers(0, 10**6), "user": st.just([0])}
    | {key: st.lists(WILD, min_size=1, max_size=1) for key in ("cfo", "delay", "power_db")}
)


@pytest.fixture(scope="module")
def two_chirps():
    """What takes the first sender through both steps of ranging."""
    n = 3 * CELL.period
    return [ref.arriving(CELL, code, n).astype(np.complex64) for code in (0, 16)]


def started(two_chirps):
    controller, first = dsp.ranging_controller(CELL), REQUEST._replace(user=0, sender=0)
    answers(controller, first)
    for samples in (*two_chirps, two_chirps[0]):
        controller.push(samples)
    assert answers(controller, first)[-1].action == ref.START
    return controller


@settings(max_examples=30, deadline=None)
@given(events=st.lists(REQUESTS | SLOTS, min_size=20, max_size=60))
def test_any_valid_requests_and_reports_give_valid_corrections(two_chirps, events):
    controller = started(two_chirps)
    for event in events:
        if isinstance(event, Request):
            controller.receive(ref.pack(event))
        else:
            controller.observe(event)
            controller.push(np.zeros(16, np.complex64))
        sent = controller.take()
        assert len(sent) <= 1
        assert all(within_limits(ref.unpack(Correction, data)) for data in sent)
    assert {member["user"] for member in controller.members()} <= {0, 1}


def test_a_user_whose_slots_do_not_show_is_stopped_within_a_second(two_chirps):
    controller = started(two_chirps)
    controller.push(np.zeros(int(ref.RATE), np.complex64))
    assert [ref.unpack(Correction, data).action for data in controller.take()] == [ref.STOP]


def cell_with(**link):
    return dsp.cell(pofdma.link(CELL.link.wf, **link), ref.RATE, 2.4e9)


@pytest.mark.parametrize(
    ("other", "flag", "its", "ours"),
    [
        (make_cell(4, scheme="ofdma"), "scheme", "ofdma", "p-ofdma-dft"),
        (make_cell(8), "users", 8, 4),
        (make_cell(4, freq=2400000001), "freq", "2400.000001M", "2400M"),
        (make_cell(4, rate=2.5e6), "rate", "2.5M", "2M"),
        (cell_with(oversample=4), "oversample", 4, 2),
        (cell_with(rolloff=0.35), "rolloff", 0.35, 0.5),
        (cell_with(slot="short"), "slot", "short", "normal"),
        (cell_with(slot="long"), "slot", "long", "normal"),
        (cell_with(pulse="gmsk"), "pulse", "gmsk", "rrc"),
        (cell_with(layers=2), "layers", 2, 1),
        (cell_with(cell_id=1007), "cell-id", 1007, 0),
        (cell_with(widths={1: 2}), "widths", None, None),
        (
            make_cell(4, fft_len=128),
            "fft-len is 128 at the user and 256 at the base station, --cp-len",
            16,
            32,
        ),
    ],
)
def test_both_ends_are_told_which_setting_differs(other, flag, its, ours):
    controller = dsp.ranging_controller(CELL)
    modulation = "pi/2-bpsk" if flag == "pulse" else "qpsk"
    sender = dsp.ranging_transmitter(other, 1, sender=7, modulation=modulation)
    request = ref.unpack(Request, sender.next()[1])
    assert request.settings == ref.settings(other)
    (answer,) = answers(controller, request)
    assert answers(controller, request) == [answer] and answer.rest == REQUEST.settings
    sender.receive(ref.pack(answer))
    how = (
        f"{its} at the user and {ours} at the base station" if its else "not the same at both ends"
    )
    assert controller.refusals() == [f"refused user 1: --{flag} is {how}"]
    assert sender.status()["error"] == f"the base station refused user 1: --{flag} is {how}"
    assert controller.members() == []


def test_refusals_are_bounded_whatever_the_settings(rng):
    controller = dsp.ranging_controller(CELL)
    for _ in range(200):
        assert answers(controller, REQUEST._replace(settings=rng.bytes(31)))[0].action == 7
    assert len(controller.refusals()) == 64


def test_a_base_station_that_has_restarted_stops_the_users_it_does_not_know():
    controller = dsp.ranging_controller(CELL)
    assert answers(controller, REQUEST._replace(state=ref.ALIGNED))[0].action == ref.STOP
    assert answers(controller, REQUEST._replace(attempt=1))[0].action == ref.PROBE


def test_a_user_number_is_free_as_soon_as_its_holder_leaves():
    controller, other = dsp.ranging_controller(CELL), REQUEST._replace(sender=8)
    answers(controller, REQUEST)
    answers(controller, other._replace(state=ref.LEFT))
    assert answers(controller, other)[0].action == ref.WAIT
    answers(controller, REQUEST._replace(state=ref.LEFT))
    assert controller.members()[0]["state"] == "left"
    assert answers(controller, other)[0].action == ref.PROBE


def test_sixteen_range_at_once_on_codes_of_their_own_and_the_rest_wait():
    cell = make_cell(64)
    controller = dsp.ranging_controller(cell)
    told = [
        answers(controller, Request(user, user, settings=ref.settings(cell)))[0]
        for user in range(20)
    ]
    assert [each.action for each in told] == [ref.PROBE] * 16 + [ref.WAIT] * 4
    assert len({each.code for each in told[:16]}) == 16
