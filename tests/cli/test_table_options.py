import click
import pytest
from click.testing import CliRunner

from gsp_monitor.cli.table_options import table_options
from gsp_monitor.config.tables import TableOptions


@click.command()
@click.option("--before")
@table_options
@click.option("--after")
def show(before, table, after):
    click.echo(f"{before} {after} {sorted(table.model_fields_set)} {table.timezone}")


def test_only_the_given_flags_are_set():
    flags = ["--before", "1", "--after", "2", "--timezone", "Europe/Paris", "--date-order", "dmy"]
    assert CliRunner().invoke(show, flags).output == "1 2 ['date_order', 'timezone'] Europe/Paris\n"


def test_every_key_has_a_flag():
    assert {flag.name for flag in show.params} == {"before", "after", *TableOptions.model_fields}


@pytest.mark.parametrize("flag", ["--encoding", "--timezone", "--decimal", "--date-order"])
def test_a_wrong_value_is_bad_usage(flag):
    result = CliRunner().invoke(show, [flag, "nonsense"])
    assert result.exit_code == 2
    assert flag in result.stderr
