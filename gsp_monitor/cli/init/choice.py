"""Which of the families to monitor: by --field, by asking, or else the likeliest."""

import re
import sys
from collections.abc import Sequence

import click

from gsp_monitor.devices.survey.family import Family
from gsp_monitor.devices.survey.listing import family_table, left_out_list
from gsp_monitor.devices.survey.proof import left_out, why_nothing
from gsp_monitor.devices.survey.traffic import Traffic
from gsp_monitor.errors import RunError
from gsp_monitor.text.remarks import quoted

MAX_LISTED = 15


def on_terminal() -> bool:
    return sys.stdin is not None and sys.stdin.isatty() and sys.stdout.isatty()


def choose(
    found: list[Family], fields: Sequence[str], traffic: Traffic, end: float
) -> list[Family]:
    """One family, or several quantities of the same sensors. Raises RunError if there is none."""
    options = [_fitting(found, field) for field in fields] or [_measuring(found)]
    if not all(options):
        raise _refusal(found, fields[options.index([])] if fields else None, traffic, end)
    if options[1:]:
        first = options[0][0]
        chosen = [next(filter(first.shares_sensors, each), each[0]) for each in options]
        click.echo(f"\n{family_table(chosen, end)}")
        return _together(chosen)
    families = options[0]
    click.echo(f"\n{family_table(families[:MAX_LISTED], end)}\n")
    if len(families) > MAX_LISTED:
        click.echo(f"{len(families) - MAX_LISTED} more are not shown; narrow --topic or --field.")
    if len(families) == 1:
        return families
    if not on_terminal():
        click.echo("Taking the first. Choose another with --field or --topic.")
        return families[:1]
    return _ask(families[:MAX_LISTED])


def _measuring(found: list[Family]) -> list[Family]:
    # A voltage, or a temperature under `status`, is housekeeping only beside something better.
    measuring = [family for family in found if not family.housekeeping]
    return measuring or [family for family in found if family.has_fractions]


def _fitting(found: list[Family], field: str) -> list[Family]:
    """The best fits first. A mere mention of the name counts only if nothing is called so."""
    least = 2 if any(family.fit_to(field) > 1 for family in found) else 1
    fitting = [family for family in found if family.fit_to(field) >= least]
    fitting = [family for family in fitting if not family.housekeeping] or fitting
    return sorted(fitting, key=lambda family: -family.fit_to(field))


def _ask(families: list[Family]) -> list[Family]:
    def picked(text: str) -> list[Family]:
        numbers = click.IntRange(1, len(families))
        try:
            return _together(
                [families[numbers(word) - 1] for word in re.split(r"[\s,]+", text.strip())]
            )
        except RunError as error:
            raise click.BadParameter(str(error)) from None

    chosen: list[Family] = click.prompt(
        "Monitor which (or several, like 1,2)", "1", value_proc=picked
    )
    return chosen


def _together(families: list[Family]) -> list[Family]:
    first = families[0]
    if other := next((each for each in families if not first.shares_sensors(each)), None):
        raise RunError(
            f"{quoted(first.field)} and {quoted(other.field)} come from different sensors; "
            "choose one, and give the other a configuration of its own"
        )
    return [each for at, each in enumerate(families) if each not in families[:at]]


def _refusal(found: list[Family], field: str | None, traffic: Traffic, end: float) -> RunError:
    """Shows all that was heard."""
    if found:
        click.echo(f"\n{family_table(found[:MAX_LISTED], end)}")
    if groups := left_out(traffic, found):
        click.echo(f"\n{left_out_list(groups)}\n")
    if not found:
        return RunError(why_nothing(traffic))
    if field is not None:
        return RunError(f"no two sensors sent {field!r}; give --field one of the fields above")
    return RunError(
        f"nothing looks like a measurement: {quoted(found[0].field)} seems to be "
        f"{found[0].not_measured}; to monitor one of the fields above, name it with --field"
    )
