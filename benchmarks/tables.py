"""Results as Markdown, ready for the docs."""

import click


def print_table(header: list[str], rows: list[list]) -> None:
    for cells in (header, ["---"] * len(header), *rows):
        click.echo(f"| {' | '.join(map(str, cells))} |")
