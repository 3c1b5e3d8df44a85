"""What can go wrong with a broker, in plain words with what to check."""

import re
import ssl

import aiomqtt

from edge.config.service import MqttTable

PACKET_TOO_LARGE, QUOTA_EXCEEDED, RETAIN_NOT_SUPPORTED = 0x95, 0x97, 0x9A
LOGIN_REFUSALS = (0x86, 0x87, 0x8C)  # paho gives those of MQTT 3.1.1 the same numbers
SESSION_TAKEN_OVER = 0x8E
SAME_ID = "another client, such as a second box with this site file, {}; give each its own mqtt.client_id"
# How OpenSSL words the faults that only its strict checks find.
STRICT_ONLY = re.compile(
    "key usage extension|Key Identifier|not marked critical|Basic Constraints|path length invalid", re.I
)


class LinkError(aiomqtt.MqttError):
    pass


class ClosedAtLoginError(LinkError):
    pass


class PublishRefusedError(LinkError):
    def __init__(self, topic: str, code: int, reason: str) -> None:
        self.passing = code == QUOTA_EXCEEDED
        advice = {QUOTA_EXCEEDED: "they are sent again later", PACKET_TOO_LARGE: "raise its size limit"}
        self.deed = f"refuses messages on {topic} ({reason}); {advice.get(code, 'check its ACL')}"
        super().__init__(f"it {self.deed}")


def describe(error: BaseException, table: MqttTable) -> str:
    """The cause of a lost or refused connection."""
    cause = error.__cause__ if isinstance(error.__cause__, aiomqtt.MqttError | ssl.SSLError) else error
    text, code = str(cause), getattr(cause, "rc", None)
    if "CERTIFICATE_VERIFY_FAILED" in text:
        text = _certificate_fault(text.partition("verify failed: ")[2].partition(" (_ssl")[0])
    elif code == RETAIN_NOT_SUPPORTED:
        text = "it has no retained messages; set mqtt.retain = false"
    elif code == SESSION_TAKEN_OVER:
        text = SAME_ID.format("took over the connection")
    elif isinstance(error, aiomqtt.exceptions.MqttConnectError):
        text = _login_fault(error, table)
    elif isinstance(error, ClosedAtLoginError):
        suspects = ["the client certificate" if table.tls else "whether that port needs mqtt.tls"]
        suspects += ["whether the broker has retained messages (if not, set mqtt.retain = false)"] * table.retain
        text += f"; check {', and '.join(suspects)}"
    elif "WebSocket" in text:
        text = "it refused the WebSocket; check mqtt.port, mqtt.websocket_path and mqtt.tls"
    elif "timed out" in text or "Keep alive" in text:
        text = "no answer in time"
    elif "Unspecified error" in text or "Disconnected during" in text or "not currently connected" in text:
        text = "the connection was closed"
    return f"broker {table.host}:{table.port}: " + re.sub(r"^\[Errno -?\d+\] ", "", text)


def _certificate_fault(detail: str) -> str:
    if STRICT_ONLY.search(detail):
        return (
            f"its certificate or authority fails the strict X.509 checks that Python makes from 3.13 on ({detail}); "
            "make the authority again with keyUsage=critical,keyCertSign and basicConstraints=critical,CA:TRUE, "
            "or set mqtt.strict_x509 = false"
        )
    return f"its certificate is not trusted ({detail}); check mqtt.ca_file, mqtt.host and the clock"


def _login_fault(error: aiomqtt.MqttCodeError, table: MqttTable) -> str:
    if error.rc in LOGIN_REFUSALS:
        return f"it refused the login ({error.rc}); check mqtt.username, mqtt.password_file and the client certificate"
    return f"it refused the connection ({error.rc}); see its log, and check mqtt.client_id and mqtt.protocol"
