# SPDX-License-Identifier: GPL-3.0-or-later
"""What the control channel holds, and that it lets go. Every socket is the test's, on loopback."""

import contextlib
import os
import socket
import subprocess
import sys
import time

import pmt
import pytest
import ranging_reference as ref
import test_control_sockets
import zmq
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma.control import gate
from gnuradio.pofdma.control.sockets import Client, Server
from helpers import DEADLINE, post, running, wait_until
from test_control_sockets import CORRECTION, REQUEST, exchange

opened, raw_socket, key = (
    getattr(test_control_sockets, name) for name in ("opened", "raw_socket", "key")
)

DROPPED = """
import gc, socket, sys
from gnuradio import blocks, gr, pofdma
from gnuradio.pofdma.control.sockets import Client, Server

def ends():
    plain, block = Server("0", sys.argv[1]), pofdma.control_server("0")
    plain.cycle = plain, Client(str(plain.address), sys.argv[1] + ".user")
    top, client = gr.top_block(), pofdma.control_client(block.address())
    for each in (block, client):
        top.msg_connect(each, "control", blocks.message_debug(), "store")
    return top, plain, block, client

for run in (False, True):
    top, plain, block, client = ends()
    ports = plain.address.port, int(block.address().split(":")[1])
    if run:
        top.start(), top.stop(), top.wait()
    del top, plain, block, client
    gc.collect()
    for port in ports:
        socket.create_server(("127.0.0.1", port)).close()
never_run, still_running = ends(), ends()
still_running[0].start()
print("freed")
"""


@pytest.fixture(autouse=True)
def short_patience(monkeypatch):
    monkeypatch.setattr(gate, "_PATIENCE_S", 0.3)


def test_ends_that_are_dropped_or_left_open_at_exit_free_everything(key, tmp_path_factory):
    folder = tmp_path_factory.mktemp("t")
    result = subprocess.run(
        [sys.executable, "-c", DROPPED, key],
        capture_output=True,
        text=True,
        timeout=DEADLINE,
        env=os.environ | {"TMPDIR": str(folder)},
    )
    assert (result.returncode, result.stderr) == (0, "") and "freed" in result.stdout
    assert list(folder.iterdir()) == []


def test_closing_sends_the_last_request(opened, key):
    server = opened(Server("0", key))
    client = Client(str(server.address), key)
    exchange(server, client)
    client.send(last := REQUEST[:8] + bytes(8) + REQUEST[16:])
    client.close()
    wait_until(lambda: last in server.receive())


def test_the_server_cuts_off_a_message_of_endless_frames(opened, raw_socket):
    server, peer = opened(Server("0")), raw_socket(zmq.DEALER)
    events = peer.get_monitor_socket(zmq.EVENT_DISCONNECTED)
    peer.connect(f"tcp://{server.address}")
    peer.send_multipart([bytes(500)] * 1000)
    assert exchange(server, opened(Client(str(server.address)))) == {REQUEST}
    wait_until(lambda: server.receive() == [] and events.poll(0), deadline=20)
    peer.disable_monitor()
    assert server.refused == 1


def test_the_client_cuts_off_a_message_of_endless_frames_and_connects_again(opened, raw_socket):
    base = raw_socket(zmq.ROUTER)
    client = opened(Client(str(base.bind_to_random_port("tcp://127.0.0.1"))))
    wait_until(lambda: client.send(REQUEST) or base.poll(0))
    first = base.recv_multipart()[0]
    base.send_multipart([first, *[bytes(500)] * 1000])
    wait_until(lambda: client.receive() == [] and client.refused, deadline=20)
    wait_until(lambda: client.send(REQUEST) or (base.poll(0) and base.recv_multipart()[0] != first))
    assert client.receive() == [] and not client.rejected


def test_a_backlog_is_held_to_the_window_and_is_no_fault(opened):
    server = opened(Server("0"))
    client = opened(Client(str(server.address)))
    exchange(server, client, REQUEST[:8] + bytes(8) + REQUEST[16:])
    for _ in range(900):
        client.send(REQUEST)
    time.sleep(2 * gate._PATIENCE_S)
    batches = []
    wait_until(lambda: batches.append(server.receive().count(REQUEST)) or sum(batches) == 900)
    assert max(batches) <= gate.WINDOW_BYTES // len(REQUEST) and server.refused == 0


def test_answers_to_a_peer_that_does_not_read_are_dropped(opened, raw_socket):
    server, peer = opened(Server("0")), raw_socket(zmq.DEALER)
    peer.rcvhwm, peer.rcvbuf = 1, 4096
    peer.connect(f"tcp://{server.address}")
    peer.send(REQUEST)
    wait_until(server.receive)
    for _ in range(30_000):
        server.send(CORRECTION)
    n_held = 0
    while n_held < 30_000 and peer.poll(300):
        n_held += peer.recv() == CORRECTION
    assert 0 < n_held < 10_000


def test_connections_are_limited_and_idle_ones_make_way(opened, monkeypatch):
    monkeypatch.setattr(gate, "MAX_CONNECTIONS", 4)
    server = opened(Server("0"))
    with contextlib.ExitStack() as stack:
        address = ("127.0.0.1", server.address.port)
        idlers = [
            stack.enter_context(socket.create_connection(address, DEADLINE)) for _ in range(5)
        ]
        # ZeroMQ greets each connection that reaches it.
        assert all(idler.recv(1) for idler in idlers[:4])
        idlers[4].settimeout(0.2)
        with pytest.raises(TimeoutError):
            idlers[4].recv(1)
        assert exchange(server, opened(Client(str(server.address)))) == {REQUEST}
    assert "limit of 4 connections" in server.trouble()


def test_a_client_block_does_not_pass_on_a_flood_that_nobody_asked_for(opened, raw_socket):
    base, top, store = raw_socket(zmq.ROUTER), gr.top_block(), blocks.message_debug()
    base.sndhwm = 0
    client = opened(pofdma.control_client(str(base.bind_to_random_port("tcp://127.0.0.1"))))
    top.msg_connect(client, "control", store, "store")
    request = pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(REQUEST), list(REQUEST)))
    with running(top):
        wait_until(lambda: post(client, "control", request) or base.poll(100))
        route = base.recv_multipart()[0]
        for message in [CORRECTION] * 5000 + [b"the end"]:
            base.send_multipart([route, message])
        wait_until(lambda: client.refused() and store.num_messages() >= 1024)
    assert store.num_messages() < 1100


def test_long_messages_give_their_whole_share_of_the_window_back(opened):
    server = opened(Server("0"))
    client = opened(Client(str(server.address)))
    exchange(server, client)
    long = ref.pack(ref.Correction(sender=7, rest=ref.Grant(runs=((1, 2),) * 32)))
    # Their length takes 7 bytes more on the wire, and that alone would fill the window.
    for _ in range(gate.WINDOW_BYTES // (7 * 40) + 1):
        got = []
        for _ in range(40):
            server.send(long)
        wait_until(lambda got=got: got.extend(client.receive()) or len(got) == 40, deadline=20)
    assert client.refused == 0
