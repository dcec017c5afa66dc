"""The part of a starter that says how to sample, with the further steps as comments."""

from collections.abc import Sequence

from gsp_monitor.cli.init.platforms import Platform
from gsp_monitor.devices.survey.starter import budget_line
from gsp_monitor.devices.survey.yaml_text import Lines, line, quote
from gsp_monitor.text.times import duration_text

PILOT_SIZE = 3


def sampling(nodes: Sequence[str], commands: Platform | None, period: float) -> Lines:
    yield "# A budget hears each sensor as often as it deserves; a fixed set can lose to polling in"
    yield "# turn. The devices still send every reading: to save transmissions, see sampling.rest."
    yield "sampling:"
    yield f"  {budget_line(len(nodes))}"
    if commands:
        yield line(f"  # rest: {commands.rest}", "with the commands below")
        yield ""
        yield f"# {commands.name} devices can be told to send less: uncomment this and `rest`."
        yield from _commands(commands, nodes, period)


def watching(nodes: Sequence[str], commands: Platform | None, period: float) -> Lines:
    """No comment holds a second `rest`, so the file stays valid whatever is uncommented."""
    yield "store:"
    yield line("  keep: 400d", "every reading and estimate, in state_dir")
    yield ""
    yield "sampling:"
    yield line("  rest: none", "watch: hear every sensor, command nothing")
    yield "  # After a week or so, ask what each way would save, with the store in state_dir:"
    yield "  #   gsp-monitor replay state/history.sqlite --config THIS_FILE"
    yield "  # To hear fewer messages, uncomment the budget and change rest to unsubscribed."
    yield f"  # {budget_line(len(nodes))}"
    yield ""
    if commands:
        yield f"# {commands.name} devices can be told to send less: uncomment this and the budget,"
        yield f"# and change rest to {commands.rest}. While rest is none, nothing is sent."
        yield from _commands(commands, nodes, period)
    else:
        yield "# Devices that take an interval or a threshold over MQTT can be told to send less,"
        yield "# with a `commands` section, the budget, and rest: slow or rest: on_change."


def _commands(platform: Platform, nodes: Sequence[str], period: float) -> Lines:
    yield f"# {platform.caveat}"
    if platform.quantity:
        yield f"# This sets only the {platform.quantity}. Each of `quantities` needs its own."
    yield "# commands:"
    normal = duration_text(max(round(period), platform.shortest))
    pilot = ", ".join(map(quote, nodes[:PILOT_SIZE]))
    keys = [
        f"topic: {quote(platform.command_topic)}",
        *platform.keys,
        line(f"normal_interval: {normal}", "how often they report now"),
        f"resting_interval: {duration_text(platform.resting)}",
        line(f"# only: [{pilot}]", "to try it on a few first"),
    ]
    yield from (f"#   {key}" for key in keys)
