"""A primary host built on pysparkplug alone. It prints its tags after the first birth, and after the rebirth.

On an alarm it acknowledges, locks out and asks for that rebirth. It fails on a gap in `seq`, on a tag that no birth
named, and on a death that is not the birth's.
"""

import json
import queue
import sys

import pysparkplug as psp

messages, tags = queue.Queue(), {}
host = psp.Client(client_id="ops")


def state(online, since):
    topic = psp.Topic(message_type=psp.MessageType.STATE, sparkplug_host_id="ops")
    return psp.Message(topic, psp.State(timestamp=since, online=online), psp.QoS.AT_LEAST_ONCE, retain=True)


def press(name):
    topic = psp.Topic(group_id="pipesonar", message_type=psp.MessageType.NCMD, edge_node_id="test")
    metric = psp.Metric(timestamp=psp.get_current_timestamp(), name=name, datatype=psp.DataType.BOOLEAN, value=True)
    command = psp.NCmd(timestamp=metric.timestamp, metrics=(metric,))
    host.publish(psp.Message(topic, command, psp.QoS.AT_MOST_ONCE, retain=False), include_dtypes=True)


def follow_until(condition):
    """Returns the last payload."""
    while True:
        payload = messages.get(timeout=60).payload
        if isinstance(payload, psp.NDeath):
            assert payload.bd_seq_metric.value == tags["bdSeq"]
        elif isinstance(payload, psp.NBirth):
            assert payload.seq == 0
            tags.update({metric.name: metric.value for metric in payload.metrics}, seq=0)
        elif isinstance(payload, psp.NData):
            assert payload.seq == (tags["seq"] + 1) % 256
            assert all(metric.name in tags for metric in payload.metrics)
            tags.update({metric.name: metric.value for metric in payload.metrics}, seq=payload.seq)
        if condition(payload):
            return payload


def print_at_birth():
    follow_until(lambda payload: isinstance(payload, psp.NBirth))
    print(json.dumps(tags, default=str), flush=True)


def go_online(client):
    node = psp.Topic(group_id="pipesonar", message_type=psp.SINGLE_LEVEL_WILDCARD, edge_node_id="test")
    client.subscribe(node, psp.QoS.AT_LEAST_ONCE, lambda _, message: messages.put(message))
    client.publish(state(True, started))


started = psp.get_current_timestamp()
host.set_will(state(False, started))
host.connect("127.0.0.1", port=int(sys.argv[1]), callback=go_online)
print_at_birth()
follow_until(lambda _: tags["Alarm/Active"])
press("Commands/Acknowledge")
press("Commands/Lock Out")
follow_until(lambda _: tags["Alarm/Acknowledged"] and tags["Status/Locked Out"])
press("Node Control/Rebirth")
print_at_birth()
follow_until(lambda payload: isinstance(payload, psp.NDeath))
host.disconnect()
