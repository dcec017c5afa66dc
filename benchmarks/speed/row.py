"""One line of the speed table."""

from typing import NamedTuple

HEADER = "| What | gsp-monitor | Peer | Result |\n|---|---|---|---|"


class Row(NamedTuple):
    what: str
    ours: str
    peer: str
    result: str

    def markdown(self) -> str:
        return f"| {' | '.join(self)} |"
