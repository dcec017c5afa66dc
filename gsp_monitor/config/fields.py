"""The kinds of value that the configuration is made of."""

import math
import os
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, PlainValidator, ValidationInfo

SECONDS_PER_UNIT = {"ms": 0.001, "s": 1.0, "m": 60.0, "h": 3600.0, "d": 86400.0}


class Section(BaseModel):
    """A block of the configuration: immutable, and closed to unknown keys."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)


def parse_duration(text: object) -> float:
    """Seconds in `90`, `250ms`, `60s`, `5m`, `1h` or `1d`."""
    match = re.fullmatch(r"(\d+\.?\d*|\.\d+) ?(ms|s|m|h|d)?", str(text).strip())
    if not match:
        raise ValueError(f"{text!r} is not a duration; write it like 250ms, 60s, 5m, 1h or 1d")
    return float(match[1]) * SECONDS_PER_UNIT[match[2] or "s"]


@dataclass(frozen=True)
class Amount:
    """A number of sensors or readings, given as a count or as a percentage of the network."""

    number: float
    percent: bool = False

    @classmethod
    def parse(cls, text: object) -> "Amount":
        if isinstance(text, cls):
            return text
        match = re.fullmatch(r"(\d+)|(\d+\.?\d*) ?%", str(text).strip())
        if not match or float(match[2] or 0) > 100:
            raise ValueError(f"{text!r} is not a count or a percentage; write it like 12 or 25%")
        return cls(float(match[1] or match[2]), percent=match[1] is None)

    def of(self, n_nodes: int) -> int:
        """The count in a network of this size. A share above zero is at least one."""
        if not self.percent or self.number == 0:
            return int(self.number)
        return max(1, math.floor(self.number * n_nodes / 100 + 0.5))

    def __str__(self) -> str:
        return f"{self.number:g}{'%' if self.percent else ''}"


def _beside_config(path: Path, info: ValidationInfo) -> Path:
    return Path((info.context or {}).get("directory", "")) / path


def _credential_path(path: Path, info: ValidationInfo) -> Path:
    """A bare file name is looked for among systemd's credentials first."""
    credentials = os.environ.get("CREDENTIALS_DIRECTORY")
    if credentials and len(path.parts) == 1 and (credentials / path).exists():
        return credentials / path
    return Path((info.context or {}).get("directory", "")) / path


Duration = Annotated[float, PlainValidator(parse_duration)]
CountOrShare = Annotated[Amount, PlainValidator(Amount.parse)]
ConfigPath = Annotated[Path, AfterValidator(_beside_config)]
CredentialPath = Annotated[Path, AfterValidator(_credential_path)]
