"""Every topic's name."""

from typing import Literal
from urllib.parse import quote

from edge.config.service import MqttTable


def topic(table: MqttTable, site_id: str, channel: str) -> str:
    return f"{table.topic_prefix}/{level(site_id)}/{channel}"


def is_retained(channel: str) -> bool:
    return channel in ("result", "status", "alarm", "pressure")


def sparkplug_topic(group_id: str, kind: Literal["NBIRTH", "NDATA", "NDEATH", "NCMD"], node_id: str) -> str:
    return f"spBv1.0/{level(group_id)}/{kind}/{level(node_id)}"


def sparkplug_state_topic(host_id: str) -> str:
    return f"spBv1.0/STATE/{level(host_id)}"


def level(name: str) -> str:
    """A user's name as one topic level: what MQTT would read as a separator or wildcard is percent-encoded."""
    return "".join(
        quote(letter, safe="") if letter in "%/+#" or not letter.isprintable() else letter for letter in name
    )
