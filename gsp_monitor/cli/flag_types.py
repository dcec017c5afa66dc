"""Kinds of flag that the commands share."""

import math
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import UTC
from pathlib import Path
from typing import Any

import click

from gsp_monitor.config.fields import Amount, parse_duration
from gsp_monitor.quantities.times import parse_time

FILE = click.Path(path_type=Path, readable=False)  # the readers word their own errors


class CountOrShare(click.ParamType[Amount]):
    name = "count or share"

    def __init__(self, *, zero: bool = False) -> None:
        self._zero = zero

    def convert(
        self, value: Any, param: click.Parameter | None, ctx: click.Context | None
    ) -> Amount:
        try:
            amount = Amount.parse(value)
        except ValueError as error:
            self.fail(str(error), param, ctx)
        if amount.number == 0 and not self._zero:
            self.fail("nothing would be heard; give 1 or more", param, ctx)
        return amount


def _ordered(
    context: click.Context, flag: click.Parameter, limits: tuple[float, float] | None
) -> tuple[float, float] | None:
    if limits and not -math.inf < limits[0] < limits[1] < math.inf:
        raise click.BadParameter("give two finite numbers, the lower first, like --range -40 60")
    return limits


nodes_option = click.option(
    "--nodes", type=FILE, metavar="FILE", help="Node list: id, with x,y or lat,lon if known."
)
edges_option = click.option(
    "--edges", type=FILE, metavar="FILE", help="Edge list: source,target[,weight]; or GraphML, GML."
)
range_option = click.option(
    "--range",
    "value_range",
    type=(float, float),
    metavar="LOW HIGH",
    callback=_ordered,
    help="Readings outside it count as missing.",
)
kind_option = click.option(
    "--kind",
    "kinds",
    multiple=True,
    metavar="[FIELD=]KIND",
    help="level, or counter for a running total, or angle for degrees.",
)


def recording_options(command: Callable[..., None]) -> Callable[..., None]:
    """The recordings of a command that reads them, and what says how to."""
    config_help = "A configuration. Flags override it."
    for decorator in (
        *(kind_option, range_option, edges_option, nodes_option),
        click.option("--config", type=FILE, metavar="FILE", help=config_help),
        click.argument("more", type=FILE, nargs=-1),
        click.argument("readings", type=FILE),
    ):
        command = decorator(command)
    return command


def positive(context: click.Context, flag: click.Parameter, size: float | None) -> float | None:
    if size is not None and not 0 < size < math.inf:
        raise click.BadParameter("give a number above zero, in the sensors' unit")
    return size


def _moment(context: click.Context, flag: click.Parameter, text: str | None) -> float | None:
    if text is None:
        return None
    with suppress(ValueError):
        if text[-1:].isalpha() and not text.upper().endswith("Z"):
            return time.time() - min(parse_duration(text), 1e11)
        return parse_time(text, UTC)
    raise click.BadParameter("give a time like 2025-03-01 or 2025-03-01T12:00Z, or an age like 30d")


since_option = click.option(
    "--since", metavar="TIME", callback=_moment, help="From this time, in UTC, or age."
)
until_option = click.option(
    "--until", metavar="TIME", callback=_moment, help="Up to, but without, this one."
)
