"""The slow work of learning, as pure functions that may run in another process."""

from dataclasses import dataclass, replace
from enum import Enum, auto

from gsp_monitor.arrays import BoolArray
from gsp_monitor.estimation.blend import Blend
from gsp_monitor.learning.analysis import HistoryAnalyzer, Study
from gsp_monitor.learning.archive import Archive
from gsp_monitor.learning.fit import Fit, Fitted, fit
from gsp_monitor.learning.learning_curve import older_frames_help, recent_gain
from gsp_monitor.learning.refit import Refit, refit
from gsp_monitor.learning.refit_buffer import Hearing
from gsp_monitor.model.history import History
from gsp_monitor.model.model import Model
from gsp_monitor.model.spectrum import Spectrum

# The history is studied each time it has grown by this factor.
GROWTH = 1.25
FIRST_STUDY = 8
# The support has settled when it keeps this share of its energy from one study to the next.
SETTLED_SUPPORT = 0.9
# The held-out error has settled when half as many frames again lower it by less than this.
SETTLED_ERROR = 0.1


class Task(Enum):
    STUDY = auto()
    FIT_IF_SETTLED = auto()
    FIT = auto()
    REFIT = auto()


@dataclass(frozen=True)
class JobResult:
    spectrum: Spectrum
    ever_faulty: BoolArray
    unsettled: str | None  # what learning should still wait for
    fitted: Fitted | None = None
    refitted: Refit | None = None


@dataclass(frozen=True, eq=False)
class Job:
    task: Task
    analyzer: HistoryAnalyzer
    history: History
    older: History | None = None  # behind the model that is being replaced; used if it helps
    before: Spectrum | None = None  # from the last study
    rival: tuple[Fit, Hearing, Blend] | None = None  # to be refitted
    kept: Model | None = None  # to be given a new plan

    def run(self) -> JobResult:
        study, history, unsettled = self.analyzer.study(self.history), self.history, None
        result = JobResult(study.data.spectrum, study.ever_faulty, None)
        if self.rival:
            return replace(result, refitted=refit(study, *self.rival, self.analyzer.settings))
        if self.task is not Task.FIT:
            unsettled = self._unsettled(study)
        fitted = None
        if self.task is not Task.STUDY and unsettled is None:
            study, history = self._with_older(study)
            fitted = fit(study, history, self.analyzer.settings, self.analyzer.quantity, self.kept)
        return JobResult(study.data.spectrum, study.ever_faulty, unsettled, fitted)

    def _unsettled(self, study: Study) -> str | None:
        before, spectrum = self.before, study.data.spectrum
        if before is None and len(self.history) > 2 * FIRST_STUDY:
            earlier = self.history.rows(slice(int(len(self.history) / GROWTH)))
            before = self.analyzer.study(earlier).data.spectrum
        kept = before.share_within(spectrum) if before else 0.0
        same_size = before is not None and len(before.support) == len(spectrum.support)
        if same_size and kept > 0.999 and spectrum.margin > 1:
            return None
        if kept < SETTLED_SUPPORT:
            return f"the support to settle ({1 - kept:.0%} of its energy moved lately)"
        if (gain := recent_gain(study.data)) > SETTLED_ERROR:
            return f"the held-out error to stop falling (it fell {gain:.0%} lately)"
        return None

    def _with_older(self, study: Study) -> tuple[Study, History]:
        if self.older and not study.data.spectrum.noiseless:
            whole = Archive(self.analyzer.n_nodes)
            whole.extend(self.older.then(self.history))
            with_older = self.analyzer.study(history := whole.history())
            if older_frames_help(with_older.data, min(len(self.history), len(whole))):
                return with_older, history
        return study, self.history
