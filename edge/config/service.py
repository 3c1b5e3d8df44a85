"""The tables that set up the daemon."""

import os
from pathlib import Path
from typing import Annotated, Literal, Self, TypeAlias

from pydantic import BeforeValidator, Field, field_validator, model_validator

from edge.config.table import SitePath, Table

MAX_REPEATS = 1000
TEN_YEARS_S = 315_360_000
LEAST_STALE_S = 600.0
MAX_MESSAGE_BYTES = 8000

Repeats: TypeAlias = Annotated[int, Field(ge=1, le=MAX_REPEATS)]
SparkplugId: TypeAlias = Annotated[str, Field(min_length=1, max_length=100)]


def _credential(value: object) -> object:
    if isinstance(value, str) and value.startswith("credential:"):
        directory = os.environ.get("CREDENTIALS_DIRECTORY", "/run/credentials/pipesonar.service")
        return str(Path(directory, value.removeprefix("credential:")))
    return value


SecretPath: TypeAlias = Annotated[SitePath, BeforeValidator(_credential)]
"""A file, or `credential:NAME` for one that systemd's LoadCredential= provides."""


class SurveyTable(Table):
    repeats: Repeats = Field(default=5, description="Valve closures in a survey")
    min_repeats: Repeats | None = Field(
        default=None, description="With max_repeats: stop early once the answer is settled"
    )
    max_repeats: Repeats | None = None
    every_s: float | None = Field(
        default=None, gt=0, le=TEN_YEARS_S, description="Leave out for surveys on command only"
    )
    alarm_after: int = Field(
        default=2, ge=1, description="Surveys that must agree on a leak's place to raise the alarm"
    )
    clear_after: int = Field(default=2, ge=1, description="Surveys in a row that must miss a leak to clear it")
    stale_after_s: float | None = Field(
        default=None, gt=0, le=TEN_YEARS_S, description="Without a conclusive survey; three times every_s unless given"
    )

    @model_validator(mode="after")
    def _fixed_or_adaptive(self) -> Self:
        if (self.min_repeats is None) != (self.max_repeats is None):
            raise ValueError("an adaptive survey needs both min_repeats and max_repeats")
        if self.min_repeats is not None and "repeats" in self.model_fields_set:
            raise ValueError("give either repeats, or min_repeats and max_repeats")
        if self.fewest_shots > self.most_shots:
            raise ValueError("min_repeats must not be above max_repeats")
        return self

    @property
    def fewest_shots(self) -> int:
        return self.min_repeats or self.repeats

    @property
    def assessment_lasts_s(self) -> float | None:
        return self.stale_after_s or (self.every_s and max(3 * self.every_s, LEAST_STALE_S))

    @property
    def most_shots(self) -> int:
        return self.max_repeats or self.repeats


class SparkplugTable(Table):
    group_id: SparkplugId = "pipesonar"
    node_id: SparkplugId | None = Field(default=None, description="The site's id unless given")
    primary_host: SparkplugId | None = Field(default=None, description="Publish only while this host's STATE is online")


class MqttTable(Table):
    host: str = Field(default="127.0.0.1", min_length=1, max_length=253)
    port: int = Field(default=1883, ge=1, le=65535, description="By default 8883 with TLS; 80 or 443 for WebSockets")
    transport: Literal["tcp", "websockets"] = "tcp"
    websocket_path: str = Field(default="/mqtt", pattern=r"^/[!-~]*$", max_length=2000)
    topic_prefix: str = Field(default="pipesonar", min_length=1, max_length=200, description="Before /<site id>/")
    retain: bool = Field(default=True, description="false for a broker that has no retained messages")
    max_message_bytes: int = Field(
        default=MAX_MESSAGE_BYTES, ge=500, le=MAX_MESSAGE_BYTES, description="For a broker with a lower limit"
    )
    accept_commands: bool = False
    keepalive_s: int = Field(default=30, ge=2, le=3600, description="A dead link is noticed within twice this")
    protocol: Literal["auto", "5", "3.1.1"] = Field(default="auto", description="auto is 5 where the broker speaks it")
    client_id: str | None = Field(
        default=None, min_length=1, max_length=200, description="pipesonar-<site id> unless given"
    )
    username: str | None = Field(default=None, min_length=1, max_length=1000)
    password_file: SecretPath | None = None
    tls: bool = Field(default=False, description="On by default when a certificate file is given")
    ca_file: SecretPath | None = Field(default=None, description="The system's authorities unless given")
    cert_file: SecretPath | None = None
    key_file: SecretPath | None = None
    alpn: str | None = Field(
        default=None, pattern=r"^[!-~]{1,255}$", description='The protocol to name in TLS, such as "x-amzn-mqtt-ca"'
    )
    strict_x509: bool | None = Field(
        default=None, description="Whether certificates must follow RFC 5280 to the letter; so from Python 3.13"
    )
    sparkplug: SparkplugTable | None = None

    @field_validator("topic_prefix")
    @classmethod
    def _plain_levels(cls, prefix: str) -> str:
        if set(prefix) & set("+#") or prefix[0] == "$" or not prefix.isprintable() or "" in prefix.split("/"):
            raise ValueError(
                "topic_prefix cannot hold + or #, start with $, or have an empty level; write it like "
                '"water/north/pipesonar"'
            )
        return prefix

    @model_validator(mode="before")
    @classmethod
    def _defaults_for_tls(cls, table: object) -> object:
        if not isinstance(table, dict):
            return table
        tls = table.get("tls", bool(table.get("ca_file") or table.get("cert_file") or table.get("alpn")))
        plain, secure = (80, 443) if table.get("transport") == "websockets" else (1883, 8883)
        return {"tls": tls, "port": secure if tls else plain} | table

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.password_file and not self.username:
            raise ValueError("password_file needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs a cert_file")
        if not self.tls and (self.ca_file or self.cert_file):
            raise ValueError("certificates are given but tls is false; remove one or the other")
        if not self.tls and self.alpn:
            raise ValueError("alpn is part of TLS, but tls is false; remove one or the other")
        if "websocket_path" in self.model_fields_set and self.transport != "websockets":
            raise ValueError('websocket_path needs transport = "websockets"')
        return self


class StorageTable(Table):
    directory: SitePath = Path("state")
    max_shots_mb: float = Field(default=500.0, gt=0, le=1e9, description="The oldest raw shots are pruned beyond this")
