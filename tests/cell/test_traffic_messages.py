# SPDX-License-Identifier: GPL-3.0-or-later
"""Reports and grants: their format, and whom they count for."""

import math

import numpy as np
import pytest
import ranging_reference as ref
from gnuradio.pofdma import dsp
from ranging_reference import HEARD, RELIABLE, Correction, Grant, Report, Request, make_cell

CELL = make_cell(4)
SLOT = CELL.link.slot_len
SETTINGS = ref.settings(CELL)
REPORT, GRANT = Report(), Grant(runs=((3, 5), (9, 10)))
PARSERS = {Report: dsp.request_sender, Grant: dsp.correction_sender}


def packed(part, **claim):
    """In a message that has nothing else to say."""
    claim = {"user": 1, "sender": 7} | claim
    if isinstance(part, Report):
        return ref.pack(Request(**claim, settings=SETTINGS, report=part))
    return ref.pack(Correction(**claim, rest=part))


@pytest.mark.parametrize(("fec", "reports"), [("conv", False), ("ldpc", True)])
def test_a_user_with_ldpc_reports_in_its_request_and_is_answered_in_one_message(fec, reports):
    controller = dsp.ranging_controller(CELL)
    request = dsp.ranging_transmitter(CELL, 1, 7, fec=fec).next()[1]
    assert ref.unpack(Request, request).report == (REPORT if reports else None)
    controller.receive(request)
    (answer,) = controller.take()
    assert ref.unpack(Correction, answer).rest == (Grant(first=1) if reports else None)


@pytest.mark.parametrize(
    ("message", "field", "value"),
    [
        *((REPORT, "flags", 4), (REPORT, "modulation", 4), (REPORT, "code_rate", 2)),
        *((REPORT, "precoder", 4), (REPORT, "headroom_db", -1), (REPORT, "headroom_db", math.nan)),
        *((REPORT, "packet_bytes", 0), (REPORT, "packet_bytes", 4096), (REPORT, "oldest", 2**31)),
        *((GRANT, "flags", 8), (GRANT, "first", 512), (GRANT, "width", 0)),
        *((GRANT, "code_rate", 7), (GRANT, "next", 2**31)),
    ],
)
def test_a_value_out_of_range_is_named(message, field, value):
    with pytest.raises(ValueError, match=f"^{field} is"):
        PARSERS[type(message)](packed(message._replace(**{field: value})))


@pytest.mark.parametrize("message", [REPORT, GRANT._replace(runs=((1, 2),) * 32)])
def test_other_lengths_are_refused(message):
    parse, data = PARSERS[type(message)], packed(message)
    # Without the report; without the grant; and with fewer runs.
    whole = [64] if message is REPORT else [46, *range(74, len(data), 8)]
    assert {parse(data[:n]) for n in [*whole, len(data)]} == {7}
    for bad in [*(data[:n] for n in range(len(data)) if n not in whole), data + bytes(8)]:
        with pytest.raises(ValueError, match="control message"):
            parse(bad)


@pytest.fixture
def base():
    """A base station that hears users 0 and 1, whose senders are 100 and 101."""
    controller = dsp.ranging_controller(CELL)
    for user in 0, 1:
        controller.receive(ref.pack(Request(user, 100 + user, settings=SETTINGS)))
    for code in 0, 16, 0:
        signals = (ref.arriving(CELL, code + user, 3 * CELL.period) for user in (0, 1))
        controller.push(sum(signals).astype(np.complex64))
    zeros = {key: [0, 0] for key in ("cfo", "delay", "power_db")}
    controller.observe({"sample": 9 * CELL.period, "user": [0, 1], **zeros})
    controller.take()
    return controller


def grants(controller, user, sender, attempt=0, **fields):
    asked = Request(user, sender, attempt, ref.ALIGNING, SETTINGS, report=Report(**fields))
    controller.receive(ref.pack(asked))
    answers = [ref.unpack(Correction, data) for data in controller.take()]
    return [answer.rest for answer in answers if isinstance(answer.rest, Grant)]


def test_a_grant_tells_which_packets_have_arrived(base):
    (first,) = grants(base, 1, 101, time_ms=1, flags=RELIABLE)
    assert first[:4] == (1, RELIABLE | HEARD, 1, 1)
    for seq in 1, 0, 0, 4, 5, 9:
        base.add_packet(1, seq, 10, seq)
    assert base.take_packets() == [0, 1]
    (second,) = grants(base, 1, 101, time_ms=2, flags=RELIABLE)
    assert (second.next, second.runs, second.slots) == (2, ((4, 6), (9, 10)), 1)
    assert second.stream == first.stream
    assert grants(base, 1, 101, time_ms=2) == grants(base, 1, 101, time_ms=1) == []


@pytest.mark.parametrize("claim", [(1, 100, 0), (1, 101, 1), (1, 7, 0), (2, 101, 0), (9, 101, 0)])
def test_nobody_can_report_for_another(base, claim):
    grants(base, 1, 101, time_ms=1, flags=RELIABLE)
    base.add_packet(1, 5, 10, "early")
    before = base.members()
    assert grants(base, *claim, time_ms=9, oldest=1000, backlog_bytes=10**6, resent=5) == []
    assert base.take_packets() == [] and base.members() == before
    assert grants(base, 1, 101, time_ms=2, flags=RELIABLE)[0].next == 0


def aligned_sender(cell=CELL, **options):
    """It has sent five packets, and had a grant."""
    sender = dsp.ranging_transmitter(cell, 1, 7, reliable=True, **options)
    for step, action in enumerate((ref.PROBE, ref.START, ref.TRACK), 1):
        sender.receive(ref.pack(Correction(1, 7, action=action, step=step)))
        sender.next()
    sender.receive(packed(Grant(flags=HEARD, first=1)))
    for _ in range(5):
        sender.send(bytes(100))
    for _ in range(3):
        sender.next()
    assert sender.status()["unacknowledged"] == 5
    return sender


@pytest.mark.parametrize(
    "change",
    [
        *({"user": 0}, {"sender": 8}, {"attempt": 1}, {"time_ms": 0}, {"time_ms": 10**6}),
        *({"flags": 0}, {"first": 2}, {"width": 3}),
    ],
)
def test_a_sender_follows_only_its_own_newest_possible_grant(change):
    sender, grant = aligned_sender(), Grant(1, HEARD, first=0, width=2, next=5)
    other = (
        packed(grant._replace(**change))
        if {*change} < {*Grant._fields}
        else packed(grant, **change)
    )
    for message, expected in (other, (5, 1)), (packed(grant), (0, 2)):
        sender.receive(message)
        assert (sender.status()["unacknowledged"], sender.status()["width"]) == expected


def test_a_sender_is_told_when_the_base_station_has_forgotten_its_packets():
    sender = aligned_sender()
    sender.receive(packed(Grant(1, HEARD, first=1, stream=1, next=5)))
    assert "cannot deliver everything" in sender.status()["error"]
    assert sender.status()["unacknowledged"] == 5


def test_borrowed_combs_are_given_up_three_seconds_after_the_last_grant():
    sender = aligned_sender()
    sender.receive(packed(Grant(1, HEARD, first=0, width=4)))
    slots = 6
    while sender.status()["state"] == "aligned":
        sender.receive(ref.pack(Correction(1, 7, action=ref.TRACK)))
        samples, slots = sender.next()[0], slots + 1
    assert slots * SLOT / ref.RATE == pytest.approx(3, abs=0.06)
    assert sender.status()["width"] == 1 and not samples[SLOT // 2 :].any()


@pytest.mark.parametrize("scheme", ["p-ofdma-dft", "p-ofdma", "sc-fdma"])
@pytest.mark.parametrize(("width", "headroom_db"), [(1, 3), (4, 3), (4, math.inf)])
def test_a_wide_sender_neither_clips_nor_passes_its_headroom(rng, scheme, width, headroom_db):
    cell = make_cell(4, scheme=scheme)
    sender = aligned_sender(cell, modulation="64qam", headroom_db=headroom_db)
    sender.receive(packed(Grant(1, HEARD, first=0, width=width, next=5)))
    for step in range(4, 90):
        sender.receive(ref.pack(Correction(1, 7, 0, ref.TRACK, 0, step, step - 2, target_db=99)))
        for _ in range(2 * (step > 75)):
            sender.send(rng.bytes(4000))
        power = abs(sender.next()[0]) ** 2
    assert power.max() < 0.8**2
    full = cell.full_gain**2 / 4 / cell.link.oversample
    if headroom_db < math.inf:
        assert 10 * np.log10(np.quantile(power, 0.999) / full) == pytest.approx(3, abs=0.7)
    else:
        assert -3 < 10 * np.log10(power.mean() / full) < 0.3


def test_a_peak_limit_buys_power_under_a_headroom(rng):
    def levels_db(peak_limit):
        sender = aligned_sender(headroom_db=1)
        sender.set_peak_limit(peak_limit)
        for step in range(4, 90):
            sender.receive(
                ref.pack(Correction(1, 7, 0, ref.TRACK, 0, step, step - 2, target_db=99))
            )
            sender.send(rng.bytes(100))
            power = abs(sender.next()[0]) ** 2 / (CELL.full_gain**2 / 4 / CELL.link.oversample)
        return 10 * np.log10([power.mean(), np.quantile(power, 0.999)])

    (plain, plain_peak), (limited, limited_peak) = levels_db(0), levels_db(2)
    assert limited - plain > 0.8
    assert (plain_peak, limited_peak) == pytest.approx((1, 1), abs=0.7)


@pytest.mark.parametrize("claimed_db", [-400, -60, 100, 400])
def test_no_users_word_moves_the_others_power(base, claimed_db):
    def target_db(user, path_db):
        slot = {key: [0, 0] for key in ("cfo", "delay", "power_db")}
        base.observe({"sample": 9 * CELL.period, "user": [0, 1], **slot})
        asked = Request(user, 100 + user, 0, ref.ALIGNED, SETTINGS, path_db=path_db)
        base.receive(ref.pack(asked))
        return ref.unpack(Correction, base.take()[-1]).target_db

    for user in 0, 1, 0, 1:
        usual = target_db(user, 10)
    target_db(1, claimed_db)
    assert target_db(0, 10) == usual == 0
