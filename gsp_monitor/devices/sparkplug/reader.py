"""From Sparkplug messages to readings."""

from gsp_monitor.config.input import SourceConfig
from gsp_monitor.config.syntax import NODE
from gsp_monitor.devices.payloads.documents import listed
from gsp_monitor.devices.payloads.readers import Address, Reader, with_strangers
from gsp_monitor.devices.readings import Outcomes, Reading, Reason, RejectedError, Rejection
from gsp_monitor.devices.sparkplug.edges import Report
from gsp_monitor.devices.sparkplug.metrics import NO_BIRTH, Sample
from gsp_monitor.text.remarks import quoted


class MetricReader(Reader[Report]):
    """`value` is the name of the metric to read."""

    def _configure(self, source: SourceConfig) -> None:
        self.parse = lambda report: report  # by `Edges`, which knows the births
        self._timed = source.time is not None
        self._on_change = self._on_change._replace(cached=False)

    def read(self, content: Report, address: Address) -> Outcomes:
        owner_of = self._name_pattern(address)
        outcomes: Outcomes = []
        strangers = []
        for sample in content.samples:
            if (owner := owner_of(sample.name)) in self._nodes:
                outcomes.append(self._outcome(owner, sample))
            elif owner and not sample.problem:
                strangers.append(owner)
        if any(not sample.name for sample in content.samples):
            outcomes.append(Rejection(NO_BIRTH[0], f"a metric's alias {NO_BIRTH[1]}"))
        if outcomes or strangers:
            return with_strangers(outcomes, strangers)
        if content.is_birth and address.name:
            names = listed(sample.name for sample in content.samples) or "none"
            raise RejectedError(
                Reason.MISSING_FIELD,
                f"no metric is named {quoted(self._source.value or NODE)}: the birth has {names}; "
                "check `value`",
            )
        return []

    def _outcome(self, owner: str, sample: Sample) -> Reading | Rejection:
        node = self._nodes[owner]
        if sample.problem:
            reason, why = sample.problem
            detail = f"the metric of {quoted(owner)} {why}"
            return Rejection(reason, detail, node if sample.lapses else None)
        time = sample.time if self._timed else None
        outcome = self._reading(owner, sample.value, time, sample.unit)
        # Nothing more is sent while it stays so, and the last good value must not stand.
        return outcome._replace(offline=node) if isinstance(outcome, Rejection) else outcome
