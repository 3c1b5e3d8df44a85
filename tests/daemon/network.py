"""Real brokers on loopback, a link that can freeze, and a subscriber that records what SCADA would get."""

import json
import os
import select
import shutil
import socket
import subprocess
import threading
import time
import uuid
from contextlib import suppress

import paho.mqtt.client as paho

from simulators.broker import free_port

MOSQUITTO = shutil.which("mosquitto", path=os.environ.get("PATH", "") + ":/usr/sbin")
PATIENCE_S = 120


def eventually(condition, timeout=PATIENCE_S):
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"still not so after {timeout} s"
        time.sleep(0.02)
    return value


class Mosquitto:
    """`settings` are more lines for its configuration. A persistent one keeps sessions across a restart."""

    def __init__(self, directory, settings="allow_anonymous true", *, persistent=False):
        self.port = free_port()
        self._process = None
        self._configuration = directory / f"mosquitto-{self.port}.conf"
        persistence = f"persistence true\npersistence_location {directory}/\n" if persistent else ""
        self._configuration.write_text(
            f"user root\nmax_queued_messages 0\nset_tcp_nodelay true\n{persistence}"
            f"listener {self.port} 127.0.0.1\n{settings}\n"
        )

    def __enter__(self):
        self.start()
        return self

    def __exit__(self, *_):
        self.stop()

    def start(self):
        quiet = subprocess.DEVNULL
        self._process = subprocess.Popen([MOSQUITTO, "-c", self._configuration], stdout=quiet, stderr=quiet)
        eventually(self._listens)

    def stop(self):
        self._process.terminate()
        self._process.wait()

    def _listens(self):
        assert self._process.poll() is None, "mosquitto did not start"
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0


class Link:
    """A TCP relay. Freezing it makes every open connection half-open: bytes vanish, and neither end is told."""

    def __init__(self, broker_port, to_broker=bytes, from_broker=bytes):
        """The two functions see, and may change, what passes."""
        self._broker_port, self._filters = broker_port, (to_broker, from_broker)
        self._listener = socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self._peers, self._dead = {}, set()
        self._frozen = False
        self._done = threading.Event()
        self._thread = threading.Thread(target=self._relay, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_):
        self._done.set()
        self._thread.join()
        for end in [self._listener, *self._peers]:
            end.close()

    def freeze(self):
        self._frozen = True
        self._dead.update(list(self._peers))

    def thaw(self):
        """New connections work again. The frozen ones stay dead, as after a carrier drops its NAT table."""
        self._frozen = False

    def _relay(self):
        while not self._done.is_set():
            for end in select.select([self._listener, *self._peers], [], [], 0.05)[0]:
                if end is self._listener:
                    self._accept()
                elif end in self._peers:
                    self._forward(end)

    def _accept(self):
        near = self._listener.accept()[0]
        try:
            far = socket.create_connection(("127.0.0.1", self._broker_port))
        except OSError:
            near.close()
            return
        self._peers |= {near: far, far: near}
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        if self._frozen:
            self._dead |= {near, far}

    def _forward(self, end):
        with suppress(OSError):
            if data := end.recv(65536):
                if end not in self._dead:
                    from_broker = end.getpeername()[1] == self._broker_port
                    self._peers[end].sendall(self._filters[from_broker](data))
                return
        for closed in [end] if end in self._dead else [end, self._peers[end]]:
            self._peers.pop(closed, None)
            self._dead.discard(closed)
            closed.close()


def retained(port, channel):
    """What a subscriber that comes now is given at once, or None."""
    with Scada(port) as late:
        late.publish("pipesonar/test/check", '{"all sent": true}')
        late.wait("check")
        return next(iter(late.heard(channel)), None)


class Scada:
    """Subscribes with a persistent session, as docs/mqtt.md advises, and reconnects by itself."""

    def __init__(self, port, site="test", *, topics=("pipesonar/#",), login=None, tls=None, prefix="pipesonar"):
        self.messages = []
        self._port, self._prefix = port, f"{prefix}/{site}/"
        self._subscribed = threading.Event()
        self._client = paho.Client(paho.CallbackAPIVersion.VERSION2, f"scada-{uuid.uuid4().hex}", clean_session=False)
        self._client.on_connect = lambda client, *_: client.subscribe([(topic, 1) for topic in topics])
        self._client.on_subscribe = lambda *_: self._subscribed.set()
        self._client.on_message = lambda _client, _data, message: self.messages.append(message)
        self._client.reconnect_delay_set(0.1, 0.1)
        self._client.max_inflight_messages = 0
        if login:
            self._client.username_pw_set(*login)
        if tls:
            self._client.tls_set(*map(str, tls))

    def __enter__(self):
        self._client.connect("127.0.0.1", self._port)
        self._client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._client.loop_start()
        assert self._subscribed.wait(PATIENCE_S)
        return self

    def __exit__(self, *_):
        self._client.disconnect()
        self._client.loop_stop()
        self._client._reset_sockets()

    def publish(self, topic, payload, *, retain=False):
        return self._client.publish(topic, payload, qos=1, retain=retain)

    def send(self, payload, *, retain=False):
        text = json.dumps(payload) if isinstance(payload, dict) else payload
        return self.publish(self._prefix + "command", text, retain=retain)

    def command(self, action, **keys):
        """Sends a command and returns its last reply."""
        command = {"id": uuid.uuid4().hex, "action": action} | keys
        self.send(command)
        return self.last_reply(command["id"])

    def last_reply(self, command_id):
        return self.wait("reply", lambda reply: reply["state"] != "accepted", id=command_id)

    def heard(self, channel, **fields):
        documents = [json.loads(m.payload) for m in list(self.messages) if m.topic == self._prefix + channel]
        return [document for document in documents if fields.items() <= document.items()]

    def wait(self, channel, condition=bool, **fields):
        return eventually(lambda: next(filter(condition, self.heard(channel, **fields)), None))

    def status(self, **fields):
        """Waits until the newest status has these fields."""
        return eventually(lambda: next((s for s in self.heard("status")[-1:] if fields.items() <= s.items()), None))
