"""`gsp-monitor export`: the store as a file."""

import importlib
from collections.abc import Iterable, Iterator
from pathlib import Path

import click

from gsp_monitor.cli.flag_types import FILE, since_option, until_option
from gsp_monitor.cli.stored import span_of, store_of
from gsp_monitor.errors import InputError
from gsp_monitor.files.estimates import replacing, write_rows
from gsp_monitor.store.line_protocol import line_of
from gsp_monitor.store.reader import open_store
from gsp_monitor.store.schema import Sample
from gsp_monitor.text.words import count

CSV, PARQUET, LINES = (".csv",), (".parquet", ".pq"), (".lp", ".line", ".txt")


@click.command("export", short_help="Write the daemon's history to a file.")
@click.argument("config_path", metavar="CONFIG", type=FILE)
@click.argument("file", type=FILE)
@since_option
@until_option
def command(config_path: Path, file: Path, since: float | None, until: float | None) -> None:
    """Write the store of the daemon of CONFIG to FILE, while it runs or not.

    FILE ends in .csv, .parquet, or .lp for InfluxDB's line protocol.
    """
    if (ending := file.suffix.lower()) not in (*CSV, *PARQUET, *LINES):
        raise InputError(f"{file}: the ending says which format; use .csv, .parquet or .lp")
    (config, path), span, sizes = store_of(config_path, file), span_of(since, until), list[int]()
    with open_store(path) as store:

        def pages() -> Iterator[list[Sample]]:
            for page in store.samples(span):
                sizes.append(len(page))
                yield page

        samples, several = (each for page in pages() for each in page), len(store.units()) > 1
        if ending in CSV:
            write_rows(file, ((each.time / 1000, *each[1:]) for each in samples), several=several)
        elif ending in PARQUET:
            _write_parquet(file, pages(), several)
        else:
            name = config.output.influx.measurement if config.output.influx else "gsp"
            with replacing(file, "w", encoding="utf-8", newline="") as text:
                text.writelines(line_of(each, name, config.network) for each in samples)
    click.echo(f"Wrote {count(sum(sizes), 'value')} to {file}.", err=True)


def _write_parquet(path: Path, pages: Iterable[list[Sample]], several: bool) -> None:
    try:
        arrow, parquet = map(importlib.import_module, ("pyarrow", "pyarrow.parquet"))
    except ImportError:
        raise InputError(
            f"{path}: Parquet needs pyarrow; pip install 'gsp-monitor[files]'"
        ) from None
    text, number = arrow.string(), arrow.float64()
    kinds = {
        "timestamp": arrow.timestamp("ms", "UTC"),
        "node": text,
        **({"quantity": text} if several else {}),
    }
    schema = arrow.schema({**kinds, "value": number, "stddev": number, "source": text})
    with replacing(path, "wb") as file, parquet.ParquetWriter(file, schema) as writer:
        for page in pages:
            columns = dict(
                zip(("timestamp", *Sample._fields[1:]), zip(*page, strict=True), strict=True)
            )
            writer.write_table(arrow.table({name: columns[name] for name in schema.names}, schema))
