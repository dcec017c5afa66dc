"""The flags that settle an ambiguous table, for every command that reads one."""

import functools
import inspect
from collections.abc import Callable
from typing import Any, get_args

import click
from pydantic import ValidationError

from gsp_monitor.config.tables import DateOrder, DecimalMark, TableOptions


def _checked(context: click.Context, flag: click.Parameter, value: str | None) -> str | None:
    try:
        TableOptions.model_validate({flag.name: value})
    except ValidationError as error:
        raise click.BadParameter(str(error.errors()[0]["ctx"]["error"])) from None
    return value


_FLAGS = (
    click.option(
        "--encoding",
        metavar="NAME",
        callback=_checked,
        help="Code page of files that are not Unicode, such as cp1250.",
    ),
    click.option(
        "--decimal",
        type=click.Choice(get_args(DecimalMark)),
        help="Decimal mark, when the numbers do not show it.",
    ),
    click.option(
        "--date-order",
        type=click.Choice(get_args(DateOrder)),
        help="Order of day, month and year in dates such as 01/02/2024.",
    ),
    click.option(
        "--timezone",
        metavar="ZONE",
        callback=_checked,
        help="Zone of times without an offset, such as Europe/Paris.  [default: UTC]",
    ),
    click.option("--time-column", metavar="NAME", help="Column that holds each row's time."),
    click.option("--node-column", metavar="NAME", help="Column that names each row's sensor."),
    click.option(
        "--field",
        metavar="NAME",
        multiple=True,
        help="Quantity to read from a recording with several.",
    ),
)


def table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Add the flags, and pass them as one argument `table`, with only the given ones set.

    A command that has an argument `fields` gets every --field there.
    """
    takes_several = "fields" in inspect.signature(command).parameters

    @functools.wraps(command)
    def with_table(*args: Any, **kwargs: Any) -> None:
        flags = {name: kwargs.pop(name) for name in TableOptions.model_fields}
        fields = tuple(dict.fromkeys(flags["field"]))
        flags["field"] = fields[-1] if fields else None
        if takes_several:
            kwargs["fields"] = fields
        given = {name: value for name, value in flags.items() if value is not None}
        command(*args, table=TableOptions(**given), **kwargs)

    return functools.reduce(lambda wrapped, flag: flag(wrapped), reversed(_FLAGS), with_table)
