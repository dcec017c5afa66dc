"""One line of the speed table."""

from typing import NamedTuple


class Row(NamedTuple):
    what: str
    ours: str
    peer: str
    result: str
    target: str = ""
    met: bool | None = None  # None for a row without a target, or too short a run to tell

    def markdown(self) -> str:
        verdict = {True: "yes", False: "**no**", None: ""}[self.met]
        return f"| {' | '.join([*self[:-1], verdict])} |"
