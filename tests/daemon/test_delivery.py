"""Results reach SCADA, whatever the link does."""

import asyncio
import subprocess
import sys
from contextlib import ExitStack

import pytest

from edge.config.service import MqttTable
from edge.mqtt.connection import connect
from simulators.broker import embedded_broker
from tests.daemon.network import Link, Scada, eventually
from tests.daemon.support import LEAK_M, ROOT, result, running, store_of, write_site

pytestmark = pytest.mark.usefixtures("verdicts")


def test_surveys_go_on_offline_and_arrive_in_order_after_a_restart(tmp_path, broker, scada, cli):
    path = write_site(tmp_path, broker.port)
    with Link(broker.port) as link:
        link.freeze()
        with running(write_site(tmp_path, link.port, mqtt={"keepalive_s": 2})):
            for _ in range(3):
                cli("survey", path)
            assert cli("status", path, "--json")["outbox"] > 3
    assert not scada.heard("result")
    with running(write_site(tmp_path, broker.port)):
        scada.status(online=True, outbox=0)
    assert [document["sequence"] for document in scada.heard("result")] == [1, 2, 3]
    with store_of(path) as store:
        assert scada.heard("result")[0] == store.result(1).model_dump(mode="json")
    channels = [message.topic.rpartition("/")[2] for message in scada.messages if "status" not in message.topic]
    assert channels[:4] == ["reply", "result", "alarm", "reply"]


def test_a_message_swallowed_by_a_half_open_link_is_sent_again_and_commands_work_after(tmp_path, broker, scada, cli):
    with Link(broker.port) as link, running(path := write_site(tmp_path, link.port, mqtt={"keepalive_s": 2})):
        scada.status(online=True)
        link.freeze()
        cli("survey", path)
        link.thaw()
        scada.wait("result", sequence=1)
        assert scada.command("survey")["sequence"] == 2


@pytest.mark.slow
def test_an_idle_dead_link_is_noticed_and_sets_off_the_will(tmp_path, broker, scada):
    with Link(broker.port) as link, running(write_site(tmp_path, link.port, mqtt={"keepalive_s": 2})) as daemon:
        scada.status(online=True)
        link.freeze()
        assert "no answer in time" in eventually(lambda: daemon.live.link.error)
        link.thaw()
        eventually(lambda: len(scada.heard("status", online=True)) > 1)
        assert scada.heard("status", online=False, state="offline", health="failure")


def test_a_broker_that_forgets_is_given_the_last_result_and_alarm_again(tmp_path, mosquitto, cli):
    with mosquitto() as broker, running(path := write_site(tmp_path, broker.port, survey={"alarm_after": 1})) as daemon:
        cli("survey", path)
        eventually(lambda: daemon.live.link.connected and not daemon.live.stored.unsent)
        broker.stop()
        eventually(lambda: not daemon.live.link.connected)
        assert "broker 127.0.0.1" in cli("status", path)
        broker.start()
        with Scada(broker.port) as scada:
            assert scada.wait("alarm")["active"]
            assert scada.wait("result")["sequence"] == 1


def test_a_late_subscriber_gets_the_retained_topics_and_a_restart_repeats_none(tmp_path, broker, scada):
    path = write_site(tmp_path, broker.port, survey={"every_s": 86400})
    with running(path):
        scada.status(last_sequence=1, outbox=0)
    scada.status(online=False, state="stopped")
    with Scada(broker.port) as late:
        late.wait("result"), late.wait("alarm"), late.wait("status")
        assert all(message.retain and message.qos == 1 for message in late.messages)
    with running(path):
        scada.status(online=True)
        scada.command("release")
    assert len(scada.heard("result")) == 1


def test_the_alarm_is_raised_acknowledged_and_cleared_across_a_restart(tmp_path, broker, scada, verdicts):
    path = write_site(tmp_path, broker.port)
    verdicts += [result(LEAK_M), result(LEAK_M + 1, area=12.0), result(verdict="inconclusive"), result(), result()]
    with running(path):
        scada.status(online=True)
        assert scada.command("acknowledge")["reason"] == "no alarm is active"
        for _ in range(3):
            scada.command("survey")
        assert "too noisy" in scada.status(health="out_of_specification", alarm_active=True)["causes"][0]["cause"]
    scada.status(online=False)
    with running(path):
        scada.status(online=True)
        assert scada.command("acknowledge")["state"] == "done"
        scada.command("survey"), scada.command("survey")
        scada.status(health="ok", alarm_active=False)
    alarms = scada.heard("alarm")
    assert [(alarm["active"], alarm["acknowledged"], alarm["leaks"][0]["state"]) for alarm in alarms] == [
        (False, False, "suspected"),
        (True, False, "confirmed"),
        (True, True, "confirmed"),
        (True, True, "confirmed"),
        (False, False, "cleared"),
    ]
    assert {alarm["leaks"][0]["id"] for alarm in alarms} == {1}


def test_a_broker_of_mqtt_311_alone_is_served_too(tmp_path):
    with embedded_broker() as port, Scada(port) as scada:
        for sequence in (1, 2):
            with running(write_site(tmp_path, port)) as daemon:
                assert scada.status(online=True)["link"]["protocol"] == "3.1.1"
                assert scada.command("survey")["sequence"] == sequence
                assert daemon.live.link.connected
            scada.status(online=False)


@pytest.mark.slow
def test_the_subscriber_in_the_docs_hears_twenty_sites(tmp_path, broker):
    script = (ROOT / "docs/mqtt.md").read_text(encoding="utf-8").split("```python\n")[1].split("```")[0]
    names, survey = [f"main-{number:02}" for number in range(20)], {"every_s": 86400, "repeats": 1}
    with ExitStack() as stack:
        output = stack.enter_context((heard := tmp_path / "heard").open("w"))
        command = [sys.executable, "-c", script, "127.0.0.1", str(broker.port)]
        stack.callback(stack.enter_context(subprocess.Popen(command, stdout=output)).kill)
        for name in names:
            stack.enter_context(running(write_site(tmp_path / name, broker.port, site={"id": name}, survey=survey)))
        eventually(lambda: len(set(heard.read_text().splitlines())) >= len(names))
    print(heard.read_text())
    assert sorted(set(heard.read_text().splitlines())) == [f"{name} 1 leak main at 110.0 m" for name in names]


async def test_a_broker_that_says_it_lacks_mqtt_5_is_asked_for_311():
    async def old_broker(reader, writer):
        level = (await reader.read(1000)).partition(b"MQTT")[2][0]
        writer.write(bytes([0x20, 2, 0, level != 4]))  # CONNACK: accepted, or 1 for an unknown protocol level
        await reader.read(1000)
        writer.close()

    async with await asyncio.start_server(old_broker, "127.0.0.1", 0) as server:
        async with connect(MqttTable(port=server.sockets[0].getsockname()[1]), "box") as connection:
            assert connection.version == "3.1.1"
        await asyncio.gather(*asyncio.all_tasks() - {asyncio.current_task()}, return_exceptions=True)
