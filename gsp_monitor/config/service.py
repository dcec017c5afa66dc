"""The `mqtt`, `output`, `http` and `log` sections."""

import re
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    PositiveInt,
    StringConstraints,
    field_validator,
    model_validator,
)

from gsp_monitor.config.fields import CredentialPath, Duration, Section
from gsp_monitor.config.store import InfluxConfig

# Brokers hang up on a topic that holds a wildcard, a control character or a non-character.
_NON_CHARACTERS = "".join(chr(plane << 16 | low) for plane in range(17) for low in (0xFFFE, 0xFFFF))
NOT_IN_TOPIC = re.compile(f"[+#\x00-\x1f\x7f-\x9f\ud800-\udfff\ufdd0-\ufdef{_NON_CHARACTERS}]")
_ON, _OFF = ("true", "yes", "on"), ("false", "no", "off")
MAX_TEXT_BYTES = 65535  # of any string in an MQTT packet
# AWS IoT Core drops what is over its quotas without a word, so they cannot be found out.
_AWS_HOST = re.compile(r"\.iot(-fips)?\.[\w-]+\.amazonaws\.com(\.cn)?\.?$", re.IGNORECASE)
AWS_LIMITS = {
    "max_packet_size": 128 * 1024,
    "max_subscriptions": 50,
    "max_topic_levels": 8,
    "max_topic_size": 256,
    "publish_rate": 100,
}


def check_topic(text: str) -> str:
    if not text:
        raise ValueError("a topic cannot be empty; give one")
    if found := NOT_IN_TOPIC.search(text):
        raise ValueError(f"a topic to publish to cannot hold {found[0]!r}; take it out")
    return text


def _topic_text(text: str) -> str:
    if not text or text.startswith("$"):
        raise ValueError("a topic cannot be empty or start with $")
    return check_topic(text)


def _packet_text(text: str) -> str:
    if len(text.encode(errors="replace")) > MAX_TEXT_BYTES:
        raise ValueError(f"MQTT allows {MAX_TEXT_BYTES:,} bytes here; shorten it")
    return text


@dataclass(frozen=True)
class Address:
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def _listen_address(text: object) -> Address | None:
    if text is None or isinstance(text, Address):
        return text
    if str(text).lower() in _OFF:
        return None
    match = re.fullmatch(r"(?:\[([\w:.%]+)\]|([\w.-]+)):(\d{1,5})", str(text).strip(), re.ASCII)
    if not match or int(match[3]) > 65535:
        raise ValueError(f"{text!r} is not an address; write it like 127.0.0.1:9464, or off")
    return Address(match[1] or match[2], int(match[3]))


TopicText = Annotated[str, AfterValidator(_topic_text)]
PacketText = Annotated[str, AfterValidator(_packet_text)]
DEFAULT_LISTEN = Address("127.0.0.1", 9464)


class TlsConfig(Section):
    ca_file: CredentialPath | None = None  # the system's authorities when left out
    cert_file: CredentialPath | None = None
    key_file: CredentialPath | None = None
    verify: bool = True

    @model_validator(mode="after")
    def _key_has_certificate(self) -> Self:
        if self.key_file and not self.cert_file:
            raise ValueError("key_file needs cert_file, the certificate that belongs to it")
        return self


class MqttConfig(Section):
    host: str = "127.0.0.1"
    port: int = Field(default=1883, ge=1, le=65535)
    username: PacketText | None = None
    password_file: CredentialPath | None = None
    tls: TlsConfig | None = None
    client_id: PacketText | None = Field(default=None, min_length=1)
    protocol: Literal["3.1.1", "5"] = "3.1.1"
    transport: Literal["tcp", "websockets"] = "tcp"
    websocket_path: str = "/mqtt"
    keepalive: Duration = 60.0
    qos: int = Field(default=0, ge=0, le=2)
    subscriptions: Literal["exact", "wildcard"] = "exact"
    subscription_batch: int = Field(default=8, ge=1, le=10_000)
    allow_relearn: bool = False
    allow_accept: bool = False
    # The broker's limits. None is found out where that can be done, and otherwise no limit.
    retain: bool | None = None
    max_qos: int | None = Field(default=None, ge=0, le=2)
    max_subscriptions: PositiveInt | None = None
    max_packet_size: int | None = Field(default=None, ge=1024)
    max_topic_size: int = Field(default=MAX_TEXT_BYTES, ge=1, le=MAX_TEXT_BYTES)
    max_topic_levels: PositiveInt | None = None
    publish_rate: PositiveInt | None = None  # messages a second

    @model_validator(mode="before")
    @classmethod
    def _limits_of_host(cls, data: Any) -> Any:
        on_aws = isinstance(data, dict) and _AWS_HOST.search(str(data.get("host")))
        return {**AWS_LIMITS, **data} if on_aws else data

    @model_validator(mode="before")
    @classmethod
    def _tls_switch(cls, data: Any) -> Any:
        """`tls: true` stands for an empty block, and TLS moves the default port."""
        if not isinstance(data, dict) or data.get("tls") is None:
            return data
        switch = str(data["tls"]).lower()
        if switch in _OFF:
            return {**data, "tls": None}
        return {"port": 8883, **data, "tls": {} if switch in _ON else data["tls"]}

    @field_validator("host")
    @classmethod
    def _bare_host(cls, host: str) -> str:
        name_or_ipv6 = r"[\w-]{1,63}(\.[\w-]{1,63})*\.?|[\da-fA-F]*(:[\da-fA-F.]*){2,}(%\w+)?"
        if not re.fullmatch(name_or_ipv6, host):
            # Not echoed: a URL may hold a password.
            raise ValueError("give a host name or address alone; port and tls have their own keys")
        return host

    @field_validator("keepalive")
    @classmethod
    def _keepalive_fits(cls, seconds: float) -> float:
        if not 1 <= seconds <= 65535:
            raise ValueError("MQTT allows a keepalive from 1s to 18h")
        return seconds

    @model_validator(mode="after")
    def _password_has_user(self) -> Self:
        if self.password_file and self.username is None:
            raise ValueError("password_file needs username")
        return self

    @property
    def address(self) -> Address:
        return Address(self.host, self.port)


class OutputConfig(Section):
    prefix: TopicText = "gsp"
    per_sensor: bool = False
    home_assistant: bool = False
    fallback: bool = False
    discovery_prefix: TopicText = "homeassistant"
    device_class: Annotated[str, StringConstraints(to_lower=True)] | None = None
    precision: int | None = Field(default=None, ge=0, le=12)
    max_queued: PositiveInt = 1000
    influx: InfluxConfig | None = None

    @property
    def sensor_topics(self) -> bool:
        """Home Assistant and the fallback are of no use without them."""
        return self.per_sensor or self.home_assistant or self.fallback


class HttpConfig(Section):
    listen: Annotated[Address | None, PlainValidator(_listen_address)] = DEFAULT_LISTEN
    per_sensor_metrics: bool = False


class LogConfig(Section):
    level: Literal["debug", "info", "warning", "error"] = "info"
    format: Literal["text", "json"] = "text"
