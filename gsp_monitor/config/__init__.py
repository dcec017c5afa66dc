"""The configuration: one model for each section, joined in `Config`."""

import os
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BeforeValidator, Field, PositiveFloat

from gsp_monitor.config.battery import BatteryLifeConfig
from gsp_monitor.config.commands import CommandsConfig
from gsp_monitor.config.fields import ConfigPath, Section
from gsp_monitor.config.health import HealthConfig
from gsp_monitor.config.input import InputConfig
from gsp_monitor.config.limits import LimitsConfig
from gsp_monitor.config.method import GraphConfig, LearningConfig, SamplingConfig
from gsp_monitor.config.service import HttpConfig, LogConfig, MqttConfig, OutputConfig
from gsp_monitor.config.store import StoreConfig, store_switch
from gsp_monitor.config.syntax import check_network_name
from gsp_monitor.config.tables import TableOptions

__all__ = ["Config"]


def _state_directory_of_service() -> Path | None:
    """The first of the directories that systemd's StateDirectory= made."""
    first = os.environ.get("STATE_DIRECTORY", "").partition(":")[0]
    return Path(first) if first else None


class Config(Section):
    """Every key is optional here, because a replay needs none of those that the daemon does."""

    network: Annotated[str, AfterValidator(check_network_name)] = "default"
    mqtt: MqttConfig = Field(default_factory=MqttConfig)
    graph: GraphConfig = Field(default_factory=GraphConfig)
    input: InputConfig = Field(default_factory=InputConfig)
    # Here only the one that this stands for, with its weight: see quantities.py.
    quantities: dict[str, PositiveFloat] = Field(default_factory=dict)
    learning: LearningConfig = Field(default_factory=LearningConfig)
    sampling: SamplingConfig = Field(default_factory=SamplingConfig)
    health: HealthConfig = Field(default_factory=HealthConfig)
    limits: LimitsConfig | None = None
    output: OutputConfig = Field(default_factory=OutputConfig)
    commands: CommandsConfig | None = None
    battery: BatteryLifeConfig | None = None
    files: TableOptions = Field(default_factory=TableOptions)
    state_dir: ConfigPath | None = Field(default_factory=_state_directory_of_service)
    store: Annotated[StoreConfig | None, BeforeValidator(store_switch)] = None
    http: HttpConfig = Field(default_factory=HttpConfig)
    log: LogConfig = Field(default_factory=LogConfig)

    @property
    def quantity(self) -> str:
        """Empty in a file without `quantities`."""
        return next(iter(self.quantities), "")
