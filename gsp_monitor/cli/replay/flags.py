"""The flags of `replay`, laid over a configuration."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, get_args

from pydantic import ValidationError

from gsp_monitor.config import Config
from gsp_monitor.config.battery import BatteryLifeConfig
from gsp_monitor.config.limits import LimitsConfig
from gsp_monitor.config.method import Kind
from gsp_monitor.config.tables import TableOptions
from gsp_monitor.errors import InputError
from gsp_monitor.text.remarks import listing, quoted

WAYS_TO_ASK = (("sensors", "audit"), ("budget",), ("target_error",))
IN_A_UNIT = ("range", "target_error", "max_error", "tolerance", "above", "below")

Keys = Mapping[str, Any]


@dataclass(frozen=True)
class Flags:
    """What the command line says. Each mapping holds keys of the section of its name."""

    table: TableOptions
    graph: Keys = field(default_factory=dict)
    input: Keys = field(default_factory=dict)
    sampling: Keys = field(default_factory=dict)
    learn: int | None = None
    fields: Sequence[str] = ()
    kinds: Sequence[str] = ()  # each like `angle`, or `wind=angle`
    health: Keys = field(default_factory=dict)
    limits: Keys = field(default_factory=dict)
    battery: Keys = field(default_factory=dict)


def given(**flags: Any) -> Keys:
    return {key: value for key, value in flags.items() if value is not None}


def flag_for(key: object) -> str:
    return f"--{str(key).replace('_', '-')}"


def configs_with(configs: Sequence[Config], flags: Flags) -> list[Config]:
    """One for each quantity that is to be replayed."""
    chosen = _chosen(configs, flags.fields)
    asked = {**flags.input, **flags.sampling, **flags.health, **flags.limits}
    if chosen[1:] and (key := next((key for key in IN_A_UNIT if key in asked), None)):
        raise InputError(
            f"{flag_for(key)} is in one quantity's unit; give each its {key} under quantities, "
            "in a file for --config"
        )
    kinds = _kinds(flags.kinds, [config.files.field or "" for config in chosen])
    table = {key: getattr(flags.table, key) for key in flags.table.model_fields_set - {"field"}}
    for at, config in enumerate(chosen):
        kind = kinds.get(config.files.field or "") or kinds.get("")
        sections = {
            "files": table,
            "graph": flags.graph,
            "health": flags.health,
            "input": {**flags.input, **given(kind=kind)},
        }
        config = _with(config, **sections).model_copy(
            update={"limits": _limits(config, flags.limits), "battery": _battery(config, flags)}
        )
        chosen[at] = sampling_with(config, flags.sampling)
    return chosen


def _limits(config: Config, keys: Keys) -> LimitsConfig | None:
    if not keys:
        return config.limits
    try:
        return LimitsConfig(**{**dict(config.limits or ()), **keys})
    except ValidationError as error:
        problem = error.errors()[0]["msg"].removeprefix("Value error, ")
        raise InputError(f"{' and '.join(map(flag_for, keys))}: {problem}") from None


def _battery(config: Config, flags: Flags) -> BatteryLifeConfig | None:
    keys = {**dict(config.battery or ()), **flags.battery}
    if keys and (lacking := [key for key in BatteryLifeConfig.model_fields if key not in keys]):
        raise InputError(f"battery life needs all three figures; add {flag_for(lacking[0])}")
    return BatteryLifeConfig.model_construct(**keys) if keys else None


def sampling_with(config: Config, keys: Keys) -> Config:
    """One way to ask for readings replaces the others, which it could not be combined with."""
    asked = [way for way in WAYS_TO_ASK if keys.keys() & way]
    if len(asked) > 1:
        names = " and ".join(flag_for(key) for way in asked for key in way if key in keys)
        raise InputError(
            f"{names} cannot be combined; give --sensors and --audit, or --budget, "
            "or --target-error, alone or with --audit 0"
        )
    unset = {key: None for way in WAYS_TO_ASK if asked and way not in asked for key in way}
    if config.sampling.rest == "none" and "rest" not in keys:
        # Whoever replays what they watch asks what could be saved.
        unset["rest"], config = None, config.model_copy(update={"commands": None})
    sampling = config.sampling.model_copy(update={**unset, **keys})
    if sampling.max_error and sampling.rest != "on_change":
        if "max_error" in keys and sampling.rest:
            raise InputError("--max-error limits the devices' thresholds; use --rest on_change")
        change = {"rest": "on_change"} if "max_error" in keys else {"max_error": None}
        sampling = sampling.model_copy(update=change)
    return config.model_copy(update={"sampling": sampling})


def _chosen(configs: Sequence[Config], fields: Sequence[str]) -> list[Config]:
    if not configs[0].quantity:
        several = [_with(configs[0], files={"field": name}) for name in fields] or [configs[0]]
        if len(several) == 1:
            return several
        return [each.model_copy(update={"quantities": {each.files.field: 1.0}}) for each in several]
    by_name = {name: each for each in configs for name in (each.files.field, each.quantity)}
    if unknown := [name for name in fields if name not in by_name]:
        names = listing([config.quantity for config in configs])
        raise InputError(f"--field {quoted(unknown[0])} is not in quantities; use one of {names}")
    return [by_name[name] for name in fields] or list(configs)


def _kinds(texts: Sequence[str], fields: Sequence[str]) -> dict[str, str]:
    kinds = {}
    for name, _, kind in (text.rpartition("=") for text in texts):
        if kind not in get_args(Kind):
            raise InputError(f"--kind {quoted(kind)} is not known; use level, counter or angle")
        if name and name not in fields:
            raise InputError(
                f"--kind names {quoted(name)}, which is not replayed; add --field for it"
            )
        kinds[name] = kind
    return kinds


def _with(config: Config, **sections: Keys) -> Config:
    update = {
        name: getattr(config, name).model_copy(update=keys) for name, keys in sections.items()
    }
    return config.model_copy(update=update)
