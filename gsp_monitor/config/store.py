"""The `store` section, and where its values are sent."""

import re
from typing import Annotated, Any, Self
from urllib.parse import parse_qs, urlsplit

from pydantic import AfterValidator, PlainValidator, model_validator

from gsp_monitor.config.fields import CredentialPath, Duration, Section

BYTES_PER_UNIT = {"MB": 10**6, "GB": 10**9}


def _parse_size(text: object) -> int:
    match = re.fullmatch(r"(\d+\.?\d*) ?(MB|GB)", str(text).strip().upper())
    if not match or (size := round(float(match[1]) * BYTES_PER_UNIT[match[2]])) < 10**6:
        raise ValueError(f"{text!r} is not a size of 1MB or more; write it like 500MB or 2GB")
    return size


def _long_enough(seconds: float) -> float:
    if not 60 <= seconds <= 1e10:
        raise ValueError("give a time from a minute to 100 years, like 400d")
    return seconds


def _write_endpoint(url: str) -> str:
    """Never echoed, since it may hold a password."""
    try:
        parts = urlsplit(url)
        is_usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0
    except ValueError:
        is_usable = False
    if not (is_usable and re.fullmatch(r"[!-~]+", url) and parts.path.strip("/")):
        raise ValueError(
            "give the whole write endpoint, like http://127.0.0.1:8086/write?db=sensors "
            "or http://127.0.0.1:8086/api/v2/write?org=home&bucket=sensors"
        )
    query = parse_qs(parts.query)
    if "@" in parts.netloc or query.keys() & {"u", "p"}:
        raise ValueError("take the user and password out of it, and use username and token_file")
    if query.get("precision", ["ns"]) not in (["ns"], ["n"]):
        raise ValueError("take precision out of it; times are sent in nanoseconds")
    return url


def _measurement(name: str) -> str:
    if not re.fullmatch(r"[A-Za-z][\w.-]{0,99}", name, re.ASCII):
        raise ValueError("use letters, digits, _, . and -, and begin with a letter")
    return name


class StoreConfig(Section):
    keep: Annotated[Duration, AfterValidator(_long_enough)] = 400 * 86400.0
    max_size: Annotated[int, PlainValidator(_parse_size)] = 10**9


def store_switch(value: Any) -> Any:
    """`store: true` stands for an empty block."""
    return {"true": {}, "on": {}, "false": None, "off": None}.get(str(value).lower(), value)


class InfluxConfig(Section):
    url: Annotated[str, AfterValidator(_write_endpoint)]
    token_file: CredentialPath | None = None
    username: str | None = None  # for 1.x, whose password is then in token_file
    ca_file: CredentialPath | None = None
    measurement: Annotated[str, AfterValidator(_measurement)] = "gsp"

    @model_validator(mode="after")
    def _user_has_password(self) -> Self:
        if self.username is not None and not self.token_file:
            raise ValueError("username needs token_file, which then holds the password")
        return self
