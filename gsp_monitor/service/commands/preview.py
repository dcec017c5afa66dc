"""What a start will do to the devices, in words."""

import re
from collections.abc import Iterator, Sequence

from gsp_monitor.config.commands import PLACEHOLDER
from gsp_monitor.devices.commands import DeviceCommands, Setting
from gsp_monitor.engine.engine import Engine
from gsp_monitor.service.commands.device import Device
from gsp_monitor.setup.loading import Setup
from gsp_monitor.text.remarks import printable
from gsp_monitor.text.words import count, span

MOST_SHOWN, LONGEST_LINE = 10, 300
# A template's parts: placeholders, JSON keys and the names before placeholders are shown.
_SHOWN = rf'{PLACEHOLDER.pattern}|"[\w.-]+"\s*:|[A-Za-z_]+(?=[=:]\s*{PLACEHOLDER.pattern})'
_WORD = re.compile(rf'{_SHOWN}|(?P<word>[^\s"{{}}\[\],:=]+)')
_HARMLESS = re.compile(r"true|false|null|\d{1,3}")


def learning_warning(setup: Setup, engine: Engine, devices: Sequence[Device]) -> str | None:
    """If learning is about to make devices send more than they do now."""
    woken = [each for each in devices if _sends_less(each)]
    if not (engine.is_learning and woken):
        return None
    first, present = woken[0], {_present(each) for each in woken}
    if not (known := present.pop()) or present:
        now = "which may be more often than they do now"
    else:
        now = f"where they now report {_in_words(first.commands, known)}"
    learning, period = setup.settings.learning, setup.settings.period
    had = min(engine.status(at).snapshots for at in range(len(setup.quantities)))
    most = max(learning.snapshot_limits[1] * period, learning.min_duration) - had * period
    return (
        f"learning will make {count(len({each.commands.device for each in woken}), 'device')} "
        f"send more: they will report {_in_words(first.commands, first.awake)}, {now}, for up to "
        f"{span(max(most, period))}. To avoid that, watch first with sampling.rest: none, "
        "or give learning.history"
    )


def first_commands(engine: Engine, devices: Sequence[Device]) -> Iterator[str]:
    """A line for each, after one that says what they are. Any job must have been done."""
    orders = engine.settled_orders
    for device in devices:
        device.want(device.order_in(orders))
    due = [each for each in devices if each.wanted != each.told.setting]
    if not engine.is_learning:
        yield f"{count(len(due), 'command')} from the model, each when its device's turn comes"
    elif due:
        yield f"{count(len(due), 'command')} for learning; later ones depend on what is learned"
    else:
        yield "none until it has learned; which device gets what depends on that"
    for device in due[:MOST_SHOWN]:
        yield _line(device.commands, device.wanted)
    if due[MOST_SHOWN:]:
        yield f"and {len(due) - MOST_SHOWN:,} more"
    if engine.is_learning and devices:
        commands = devices[0].commands
        own = [
            min(max(c.threshold.min, 1), c.threshold.max or 1e15) for c in commands.group.values()
        ]
        example = commands.nearest(Setting.of(commands.config.resting_interval, own))
        yield f"a later one might be {_line(commands, example)}"


def _present(device: Device) -> Setting | None:
    return device.told.setting or (device.commands.own if device.is_read else None)


def _sends_less(device: Device) -> bool:
    present = _present(device)
    return present is None or present.widened_to(device.awake) != device.awake


def _line(commands: DeviceCommands, setting: Setting) -> str:
    """A payload may hold a token, so its own words and long numbers are left out."""

    def shown(part: re.Match[str]) -> str:
        return part[0] if not part["word"] or _HARMLESS.fullmatch(part[0]) else "…"

    command = commands.command(setting, _WORD.sub(shown, commands.config.payload))
    text = f"{commands.device} to report {_in_words(commands, setting)}: "
    return printable(f"{text}{command.topic} {' '.join(command.payload.split())}", LONGEST_LINE)


def _in_words(commands: DeviceCommands, setting: Setting) -> str:
    every = f"every {setting.interval or commands.config.normal_interval:g} s"
    sizes = " or ".join(f"{size:g}" for size in setting.thresholds if size)
    return f"on a change of {sizes}, and at least {every}" if sizes else every
