"""Logins, TLS and the example ACL, against mosquitto."""

import asyncio
import logging
import shutil
import ssl
import subprocess

import pytest

from edge.cli.checks.broker import try_broker
from edge.config import load_site
from edge.config.service import MqttTable
from edge.errors import InputError
from edge.mqtt.connection import connect
from edge.mqtt.security import exposure_warning
from simulators.broker import free_port
from tests.daemon.network import Scada, eventually
from tests.daemon.support import ROOT, running, write_site

pytestmark = pytest.mark.usefixtures("verdicts")

SECRET = "correct-horse-battery"


@pytest.fixture
def logins(tmp_path):
    """The settings of a broker on which `test` and `scada` may log in."""
    if not shutil.which("mosquitto_passwd"):
        pytest.skip("mosquitto is not installed")
    (path := tmp_path / "passwords").write_text(f"test:{SECRET}\nscada:{SECRET}\n")
    subprocess.run(["mosquitto_passwd", "-U", path], check=True, capture_output=True)
    (tmp_path / "secret").write_text(SECRET + "\n")
    return f"allow_anonymous false\npassword_file {path}\n"


@pytest.fixture(scope="module")
def keys(tmp_path_factory):
    if not shutil.which("openssl"):
        pytest.skip("openssl is not installed")
    folder = tmp_path_factory.mktemp("keys")

    def make(name, *options):
        request = f"openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN={name}"
        command = [*request.split(), "-keyout", f"{name}.key", "-out", f"{name}.crt", *options]
        subprocess.run(command, cwd=folder, check=True, capture_output=True)

    for authority in ("ca", "stranger"):
        make(authority, "-addext", "keyUsage=critical,keyCertSign")
    signed = ("-CA", "ca.crt", "-CAkey", "ca.key", "-addext", "basicConstraints=CA:FALSE")
    make("broker", *signed, "-addext", "subjectAltName=IP:127.0.0.1")
    make("box", *signed)
    make("home-made")  # with no keyUsage
    make(
        "lax", "-CA", "home-made.crt", "-CAkey", "home-made.key", *signed[4:], "-addext", "subjectAltName=IP:127.0.0.1"
    )
    return folder


def tls_settings(keys, certificate="broker"):
    files = f"cafile {keys}/ca.crt\ncertfile {keys}/{certificate}.crt\nkeyfile {keys}/{certificate}.key\n"
    return files + "require_certificate true\nuse_identity_as_username true"


def tls_table(keys):
    return {"ca_file": keys / "ca.crt", "cert_file": keys / "box.crt", "key_file": keys / "box.key"}


def test_a_refused_login_shows_and_is_retried_and_no_secret_does(tmp_path, mosquitto, logins, cli, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    (tmp_path / "mqtt").write_text(f"{SECRET}-stale")
    login = {"username": "test", "password_file": "credential:mqtt"}
    with mosquitto(logins) as broker, running(path := write_site(tmp_path / "site", broker.port, mqtt=login)) as daemon:
        eventually(lambda: daemon.live.link.error)
        shown = cli("status", path) + str(cli("status", path, "--json"))
        assert "refused the login" in shown
        assert "refused the login" in caplog.text
        (tmp_path / "mqtt").write_text(SECRET)
        eventually(lambda: daemon.live.link.connected)
    assert SECRET not in shown + caplog.text + repr(load_site(path))


def test_tls_with_a_client_certificate_carries_commands_and_results(tmp_path, mosquitto, keys):
    with (
        mosquitto(tls_settings(keys)) as broker,
        Scada(broker.port, tls=tls_table(keys).values()) as scada,
        running(write_site(tmp_path, broker.port, mqtt=tls_table(keys))),
    ):
        scada.status(online=True)
        assert scada.command("survey")["sequence"] == 1


@pytest.mark.parametrize(
    ("certificate", "change", "cause"),
    [
        ("broker", {"ca_file": "stranger.crt"}, "certificate is not trusted"),
        ("box", {}, "mismatch"),
        ("broker", {"cert_file": None, "key_file": None}, "client certificate"),
        ("broker", {"cert_file": None, "key_file": None, "ca_file": None}, "needs mqtt.tls"),
    ],
)
def test_a_bad_certificate_shows_in_the_log_and_status(
    tmp_path, mosquitto, keys, cli, caplog, certificate, change, cause
):
    table = tls_table(keys) | {key: name and keys / name for key, name in change.items()}
    with (
        mosquitto(tls_settings(keys, certificate)) as broker,
        running(path := write_site(tmp_path, broker.port, mqtt=table)) as daemon,
    ):
        eventually(lambda: daemon.live.link.error)
        assert cause in cli("status", path)
        assert cause in caplog.text


@pytest.mark.parametrize("table", [{"username": "a", "password_file": "absent"}, {"ca_file": "site.toml"}])
def test_a_secret_that_cannot_be_read_stops_the_start(tmp_path, table):
    with pytest.raises(InputError, match=r"mqtt\.\w+_file: cannot read"), running(write_site(tmp_path, 1, mqtt=table)):
        pass


def test_the_example_acl_lets_each_side_do_its_work_and_no_more(tmp_path, mosquitto, logins):
    table = {"username": "test", "password_file": "secret", "sparkplug": {}}
    with (
        mosquitto(f"{logins}acl_file {ROOT}/examples/mosquitto.acl") as broker,
        Scada(broker.port, login=("scada", SECRET), topics=["#"]) as scada,
        running(path := write_site(tmp_path, broker.port, mqtt=table)),
    ):
        scada.status(online=True, health="ok")
        assert try_broker(load_site(path))
        scada.publish("pipesonar/test/result", '{"forged": true}')
        assert scada.command("survey")["state"] == "done"
        assert [result.get("sequence") for result in scada.heard("result")] == [1]
        eventually(lambda: any(message.topic.endswith("/NDATA/test") for message in scada.messages))
        other = write_site(
            tmp_path / "other", broker.port, site={"id": "other"}, mqtt=table | {"password_file": "../secret"}
        )
        assert not try_broker(load_site(other))


def test_a_result_that_the_broker_denies_stays_in_the_outbox(tmp_path, mosquitto, cli):
    (acl := tmp_path / "acl").write_text("topic readwrite pipesonar/test/status\n")
    with mosquitto(f"allow_anonymous true\nacl_file {acl}") as broker:
        with running(path := write_site(tmp_path, broker.port)) as daemon:
            cli("survey", path)
            eventually(lambda: "refuses messages on pipesonar/test/result" in (daemon.live.link.error or ""))
        broker.stop()
        acl.write_text("topic readwrite #\n")
        broker.start()
        with Scada(broker.port) as scada, running(path):
            assert scada.wait("result")["sequence"] == 1


def test_commands_from_a_remote_broker_without_tls_earn_a_warning():
    def warning(**keys):  # only the table is looked at; nothing connects
        return exposure_warning(MqttTable.model_validate(keys))

    assert "without TLS" in warning(host="broker.example", accept_commands=True)
    assert warning(host="broker.example", accept_commands=True, tls=True) is None
    assert warning(host="broker.example") is None
    assert warning(host="localhost", accept_commands=True) is warning(host="::1", accept_commands=True) is None


def test_a_home_made_authority_that_strict_checks_reject_is_explained_and_can_be_allowed(
    tmp_path, mosquitto, keys, capsys
):
    def tried(strict):
        table = {"ca_file": keys / "home-made.crt", "strict_x509": strict}
        return try_broker(load_site(write_site(tmp_path, broker.port, mqtt=table)))

    with mosquitto(f"allow_anonymous true\ncertfile {keys}/lax.crt\nkeyfile {keys}/lax.key") as broker:
        assert not tried(True)
        assert "keyUsage=critical,keyCertSign" in capsys.readouterr().out
        assert tried(False)


@pytest.mark.parametrize("tls", [False, True])
def test_websockets_carry_commands_and_results_under_a_prefix(tmp_path, mosquitto, keys, tls):
    settings = (
        f"allow_anonymous true\nlistener {(port := free_port())} 127.0.0.1\nsocket_domain ipv4\nprotocol websockets\n"
    )
    settings += f"certfile {keys}/broker.crt\nkeyfile {keys}/broker.key" * tls
    table = {"transport": "websockets", "topic_prefix": "water/north", "ca_file": keys / "ca.crt" if tls else None}
    with (
        mosquitto(settings) as broker,
        Scada(broker.port, topics=["#"], prefix="water/north") as scada,
        running(path := write_site(tmp_path, port, mqtt=table)),
    ):
        scada.status(online=True)
        assert scada.command("survey")["sequence"] == scada.wait("result")["sequence"] == 1
        assert try_broker(load_site(path))
    assert all(message.topic.startswith("water/north/test/") for message in scada.messages)


async def test_alpn_names_the_protocol_in_the_handshake(keys):
    named = []

    async def front(reader, writer):  # mosquitto takes no notice of ALPN
        named.append(writer.get_extra_info("ssl_object").selected_alpn_protocol())
        await reader.read(1000)
        writer.write(bytes([0x20, 3, 0, 0, 0]))  # CONNACK
        await reader.read(1000)
        writer.transport.abort()

    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(keys / "broker.crt", keys / "broker.key")
    context.set_alpn_protocols(["h2", "x-amzn-mqtt-ca"])
    async with await asyncio.start_server(front, "127.0.0.1", 0, ssl=context) as server:
        table = MqttTable(port=server.sockets[0].getsockname()[1], ca_file=keys / "ca.crt", alpn="x-amzn-mqtt-ca")
        async with connect(table, "box"):
            assert named == ["x-amzn-mqtt-ca"]
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)


@pytest.mark.parametrize(
    "table",
    [{"topic_prefix": text} for text in ("a/#", "a//b", "$SYS", "a/", "+")]
    + [{"alpn": "mqtt", "tls": False}, {"websocket_path": "/ws"}, {"transport": "websockets", "websocket_path": "a b"}],
)
def test_a_setting_that_cannot_work_is_named(tmp_path, table):
    with pytest.raises(InputError, match=r"topic_prefix|alpn|websocket_path"):
        load_site(write_site(tmp_path, 1, mqtt=table))
