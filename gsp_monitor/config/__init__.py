"""The configuration: one model for each section, joined in `Config`."""

import os
import re
import unicodedata
from pathlib import Path

from pydantic import Field, field_validator

from gsp_monitor.config.fields import ConfigPath, Section
from gsp_monitor.config.input import InputConfig
from gsp_monitor.config.method import GraphConfig, LearningConfig, SamplingConfig
from gsp_monitor.config.service import (
    CommandsConfig,
    HttpConfig,
    LogConfig,
    MqttConfig,
    OutputConfig,
)
from gsp_monitor.config.tables import TableOptions

__all__ = ["Config"]


def _state_directory_of_service() -> Path | None:
    """The first of the directories that systemd's StateDirectory= made."""
    first = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    return Path(first) if first else None


class Config(Section):
    """Every key is optional here, because a replay needs none of those that the daemon does."""

    network: str = "default"
    mqtt: MqttConfig = Field(default_factory=MqttConfig)
    graph: GraphConfig = Field(default_factory=GraphConfig)
    input: InputConfig = Field(default_factory=InputConfig)
    learning: LearningConfig = Field(default_factory=LearningConfig)
    sampling: SamplingConfig = Field(default_factory=SamplingConfig)
    output: OutputConfig = Field(default_factory=OutputConfig)
    commands: CommandsConfig | None = None
    files: TableOptions = Field(default_factory=TableOptions)
    state_dir: ConfigPath | None = Field(default_factory=_state_directory_of_service)
    http: HttpConfig = Field(default_factory=HttpConfig)
    log: LogConfig = Field(default_factory=LogConfig)

    @field_validator("network")
    @classmethod
    def _fit_for_topics(cls, name: str) -> str:
        if not re.fullmatch(r"\w([\w .-]{0,62}[\w.-])?", unicodedata.normalize("NFC", name)):
            raise ValueError(
                "the name goes into topics and labels; use up to 64 letters, digits, spaces, "
                "_ . and -, starting with a letter or digit"
            )
        return name
