"""The `files` section: what settles an ambiguous recording, node list or edge list."""

from datetime import tzinfo
from typing import Annotated, Literal

from pydantic import PlainValidator, field_validator

from gsp_monitor.config.fields import Section
from gsp_monitor.config.syntax import parse_zone

DateOrder = Literal["dmy", "mdy", "ymd"]
DecimalMark = Literal["point", "comma"]


class TableOptions(Section):
    encoding: str | None = None
    decimal: DecimalMark | None = None
    date_order: DateOrder | None = None
    timezone: Annotated[tzinfo, PlainValidator(parse_zone)] | None = None
    time_column: str | None = None
    node_column: str | None = None
    field: str | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str | None) -> str | None:
        try:
            if name is not None:
                "id".encode(name)
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding; name one like cp1250") from None
        return name


NO_OPTIONS = TableOptions()
