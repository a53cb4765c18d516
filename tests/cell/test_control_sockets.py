# SPDX-License-Identifier: GPL-3.0-or-later
"""Addresses, keys, and the two ends over ZeroMQ. Every socket is the test's own, on loopback."""

import contextlib
import json
import pickle
import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
import ranging_reference as ref
import zmq
from gnuradio.pofdma.control import keys
from gnuradio.pofdma.control.address import Address
from gnuradio.pofdma.control.sockets import Client, Server
from helpers import ROOT, pofdma_json, run_pofdma, wait_until

REQUEST = ref.pack(ref.Request(user=1, sender=7))
CORRECTION = ref.pack(ref.Correction(sender=7))


@pytest.fixture
def opened():
    with contextlib.ExitStack() as stack:
        yield lambda end: stack.enter_context(contextlib.closing(end))


@pytest.fixture
def raw_socket():
    context = zmq.Context()
    made = []

    def keyed(kind):
        """It has the account's key, so that it gets past the handshake."""
        made.append(raw := context.socket(kind))
        own = keys.read_own()
        if kind == zmq.ROUTER:
            raw.curve_server, raw.curve_secretkey = True, own.base
        else:
            raw.curve_serverkey, raw.curve_secretkey = own.base_public, own.user
            raw.curve_publickey = zmq.curve_public(own.user)
        return raw

    yield keyed
    context.destroy(linger=0)


@pytest.fixture
def key(tmp_path):
    keys.write_new(tmp_path / "key")
    return tmp_path / "key"


def exchange(server, client, request=REQUEST):
    """Asks until the server has heard. Returns all that it received."""
    heard = []
    wait_until(lambda: client.send(request) or heard.extend(server.receive()) or request in heard)
    return set(heard)


@pytest.mark.parametrize(
    ("text", "host", "loopback"),
    [
        ("5760", "127.0.0.1", True),
        (":5760", "127.0.0.1", True),
        ("LocalHost:5760", "127.0.0.1", True),
        ("[::1]:5760", "::1", True),
        ("0.0.0.0:5760", "0.0.0.0", False),
        ("[::]:5760", "::", False),
        ("127.0.0.1.example:5760", "127.0.0.1.example", False),
    ],
)
def test_addresses(text, host, loopback):
    address = Address.parse(text)
    assert (address.host, address.port, address.is_loopback()) == (host, 5760, loopback)


@pytest.mark.parametrize("text", ["", "host", "a:65536", "*:1", "tcp://a:1", "a;b:1", "1\n", "a:²"])
def test_malformed_addresses(text):
    with pytest.raises(ValueError, match="must be HOST:PORT"):
        Address.parse(text)


@pytest.mark.parametrize("end", [Server, Client])
def test_beyond_loopback_a_key_is_needed_before_anything_is_opened(monkeypatch, end):
    monkeypatch.setattr(zmq, "Context", lambda: pytest.fail("opened a socket"))
    monkeypatch.setattr(Address, "resolved", lambda _: pytest.fail("looked up the address"))
    for address in ("0.0.0.0:5760", "192.0.2.1:5760", "base.invalid:5760"):
        with pytest.raises(ValueError, match="needs a key.*pofdma keygen"):
            end(address)


def test_a_port_in_use_is_named(opened):
    address = str(opened(Server("0")).address)
    assert address.startswith("127.0.0.1:")
    with pytest.raises(ValueError, match=f"cannot listen on {address}: Address already in use"):
        Server(address)


@pytest.mark.parametrize("with_key", [False, True])
def test_each_correction_reaches_its_sender_alone(opened, key, with_key):
    base_key, user_key = (key, key.with_name("key.user")) if with_key else (None, None)
    server = opened(Server("0", base_key))
    clients = {sender: opened(Client(str(server.address), user_key)) for sender in (7, 8)}
    for sender, client in clients.items():
        exchange(server, client, ref.pack(ref.Request(sender=sender)))
    for sender in (9, 8, 7):
        server.send(ref.pack(ref.Correction(sender=sender)))
    for sender, client in clients.items():
        got = []
        wait_until(lambda got=got, client=client: got.extend(client.receive()) or got)
        assert got == [ref.pack(ref.Correction(sender=sender))]
    assert server.refused == 0


def test_a_client_finds_a_base_station_that_has_restarted(opened, key):
    first = opened(Server("0", key))
    client = opened(Client(str(first.address), key))
    exchange(first, client)
    first.close()
    exchange(opened(Server(str(first.address), key)), client)
    assert client.receive() == [] and client.trouble() is None


@pytest.mark.parametrize("fault", ["other key", "only the user half differs", "none", "unasked"])
def test_a_wrong_key_is_refused(opened, key, tmp_path, fault):
    wrong = tmp_path / "wrong"
    keys.write_new(wrong)
    if fault == "only the user half differs":
        wrong.write_text(json.dumps(json.loads(key.read_text()) | {"user": "ab" * 32}))
    right = None if fault == "unasked" else key
    server = opened(Server("0", right))
    intruder = opened(Client(str(server.address), None if fault == "none" else wrong))

    def turned_away():
        intruder.send(ref.pack(ref.Request(sender=666)))
        assert server.receive() == intruder.receive() == []
        return intruder.rejected and server.refused

    wait_until(turned_away)
    assert "same key" in intruder.trouble()
    assert exchange(server, opened(Client(str(server.address), right))) == {REQUEST}


class Trap:
    """Makes a file if it is ever unpickled."""

    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def malformed(good, folder):
    return [
        [b""],
        [good[:-1]],
        [good + b"\0"],
        [good[:4] + b"\2" + good[5:]],
        [good[:-4] + b"\xff" * 4],
        [good, good],
        [b"", good],
        [pickle.dumps(Trap(folder / "unpickled"))],
    ]


def test_the_server_drops_malformed_messages(opened, raw_socket, tmp_path):
    server, peer = opened(Server("0")), raw_socket(zmq.DEALER)
    peer.connect(f"tcp://{server.address}")
    bad, heard = malformed(REQUEST, tmp_path), []
    for frames in [*bad, [REQUEST]]:
        peer.send_multipart(frames)
    wait_until(lambda: heard.extend(server.receive()) or heard)
    assert (heard, server.refused) == ([REQUEST], len(bad))
    assert not (tmp_path / "unpickled").exists()


def test_the_server_hangs_up_on_a_huge_message_without_reading_it(opened, raw_socket):
    server, peer = opened(Server("0")), raw_socket(zmq.DEALER)
    events = peer.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    peer.connect(f"tcp://{server.address}")
    peer.send(bytes(10_000_000))
    wait_until(lambda: server.receive() == [] and events.poll(0))
    peer.disable_monitor()
    events.close()
    assert exchange(server, opened(Client(str(server.address)))) == {REQUEST}
    assert server.refused == 0


def test_the_client_drops_malformed_messages(opened, raw_socket, tmp_path):
    base, good, heard = raw_socket(zmq.ROUTER), ref.pack(ref.Correction(sender=7)), []
    client = opened(Client(str(base.bind_to_random_port("tcp://127.0.0.1"))))
    wait_until(lambda: client.send(REQUEST) or base.poll(0))
    route, bad = base.recv_multipart()[0], malformed(good, tmp_path)
    for frames in [*bad, [good]]:
        base.send_multipart([route, *frames])
    wait_until(lambda: heard.extend(client.receive()) or heard)
    assert (heard, client.refused) == ([good], len(bad))
    assert not (tmp_path / "unpickled").exists()


def test_keygen_writes_private_files_and_keeps_old_ones(tmp_path):
    paths = base, user = tmp_path / "cell.key", tmp_path / "cell.user.key"
    assert pofdma_json("keygen", "--out", base) == {"key": str(base), "user_key": str(user)}
    first = [keys.read(path) for path in paths]
    assert [path.stat().st_mode & 0o777 for path in paths] == [0o600] * 2
    assert "--force" in run_pofdma("keygen", "--out", base, status=2).stderr
    assert [keys.read(path) for path in paths] == first
    keys.write_new(base, overwrite=True)
    assert keys.read(user).base_public == keys.read(base).base_public != first[0].base_public
    assert set(tmp_path.iterdir()) == set(paths)
    base.unlink()
    assert keys.write_new(base) == tmp_path / "cell.user-2.key"


def test_nothing_in_the_users_file_lets_its_holder_pose_as_the_base_station(opened, key, tmp_path):
    users_file = key.with_name("key.user")
    assert json.loads(key.read_text())["base"] not in users_file.read_text()
    with pytest.raises(ValueError, match="is the users' key file"):
        Server("0", users_file)
    held, forged = json.loads(users_file.read_text()), tmp_path / "forged"
    for guess in ("user", "base_public"):
        forged.write_text(json.dumps(held | {"version": 1, "base": held[guess]}))
        poser = opened(Server("0", forged))
        client = opened(Client(str(poser.address), users_file))

        def sees_through(poser=poser, client=client):
            client.send(REQUEST)
            assert poser.receive() == client.receive() == []
            return client.rejected

        wait_until(sees_through)


def test_a_key_of_the_first_release_works_and_says_once_what_it_lacks(opened, tmp_path, caplog):
    old = shutil.copy(ROOT / "tests" / "cell" / "keys" / "0.1.0.key", tmp_path)
    server = opened(Server("0", old))
    assert exchange(server, opened(Client(str(server.address), old))) == {REQUEST}
    (warning,) = caplog.messages
    assert "can pose as the base station" in warning and "pofdma keygen" in warning


def test_only_a_user_with_the_base_stations_file_is_warned_of_a_new_key(opened, key, caplog):
    address = str(opened(Server("0", key)).address)
    opened(Client(address, key.with_name("key.user")))
    assert caplog.messages == []
    opened(Client(address, key))
    assert "is the base station's key file" in caplog.text


def test_without_a_key_another_account_can_neither_join_nor_pose(opened, monkeypatch, tmp_path):
    server = opened(Server("0"))
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    client = opened(Client(str(server.address)))

    def turned_away():
        client.send(REQUEST)
        assert server.receive() == client.receive() == []
        return client.rejected

    wait_until(turned_away)


def test_programs_that_start_together_make_one_private_key(monkeypatch, tmp_path):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path / "new"))
    with ThreadPoolExecutor(8) as pool:
        assert len(set(pool.map(lambda _: keys.read_own(), range(8)))) == 1
    (path,) = (tmp_path / "new" / "pofdma").iterdir()
    assert path.stat().st_mode & 0o777 == 0o600
    path.chmod(0o644)
    with pytest.raises(ValueError, match="other accounts can read"):
        keys.read_own()
    monkeypatch.setenv("XDG_CONFIG_HOME", str(path))
    with pytest.raises(ValueError, match="cannot keep this account's key"):
        keys.read_own()


def test_both_ends_say_when_the_other_runs_another_release(opened, raw_socket):
    server, dealer = opened(Server("0")), raw_socket(zmq.DEALER)
    dealer.connect(f"tcp://{server.address}")
    dealer.send(ref.pack(ref.Request(), version=1))
    wait_until(lambda: server.receive() == [] and dealer.poll(0))
    assert dealer.recv() == b"POFC\3" and "runs another release" in server.trouble()

    router = raw_socket(zmq.ROUTER)
    client = opened(Client(str(router.bind_to_random_port("tcp://127.0.0.1"))))
    wait_until(lambda: client.send(REQUEST) or router.poll(0))
    router.send_multipart([router.recv_multipart()[0], b"POFC\4"])
    wait_until(lambda: client.receive() == [] and client.trouble())
    assert "runs another release" in client.trouble()


@pytest.mark.parametrize(
    ("change", "text"),
    [
        (b"", "not a key file"),
        (b"\xff\xfe\x00", "not a key file"),
        (b"[" * 100_000, "not a key file"),
        ({"version": 3}, "version 3"),
        ({"version": []}, "reads versions 1 and 2"),
        ({"version": 2}, "damaged"),
        ({"base": "00"}, "damaged"),
        ({"user": None}, "damaged"),
    ],
    ids=range(8),
)
def test_a_bad_key_file_is_named(key, change, text):
    if isinstance(change, dict):
        change = json.dumps(json.loads(key.read_text()) | change).encode()
    key.write_bytes(change)
    with pytest.raises(ValueError, match=text):
        keys.read(key)
