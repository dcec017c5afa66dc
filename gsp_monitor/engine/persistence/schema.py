"""The names under which the engine is stored, and where each is in the running engine.

A stored name is "section.field". The names are the format, so they stay when the code changes:
"field=attribute" says that the attribute is now called something else.
"""

from collections.abc import Iterator
from typing import NamedTuple


class Section(NamedTuple):
    name: str
    path: str  # of attributes, from the object that the table is for
    fields: str


def names_in(table: tuple[Section, ...]) -> Iterator[tuple[str, str]]:
    """Each stored name, and the path to its value."""
    for section in table:
        for field in section.fields.split():
            stored, _, attribute = field.partition("=")
            yield f"{section.name}.{stored}", f"{section.path}.{attribute or stored}".lstrip(".")


_CALIBRATION = (
    "sensor_factors floors noisiness width band_width prior_ratio usual_rest unchecked_for "
    "audits covered squared_residuals modelled_squares squared_readings"
)
# From a `Monitor`. The last axis of these is the sensors', so they outlive changes to the network.
SENSORS = (
    Section("reports", "listener.reports", "values missed caches fresh"),
    Section("silence", "listener", "time last_heard alive_at offline knocked empty_frames"),
    Section("silence", "", "others_moved=last_values.moved"),
    Section("statistics", "listener.statistics", "waits steps counts"),
    Section("timetable", "listener.timetable", "skipped skipping slot"),
    Section("links", "listener.links", "reports late small large piled crossings reversals"),
    Section("links", "listener.links", "waits squares directions unheard held_up"),
    Section("bearings", "kind.bearings", "centre biases signed"),
    Section("meters", "kind.meters", "last read_at before_fall peak accrued doubt shown"),
    Section("meters", "kind", "urgent"),
    Section("totals", "kind.calibration", _CALIBRATION),
    Section("names", "journal", "heard=heard_names"),
    Section("limits", "limits", "beyond alarmed calm_frames away_frames margins"),
    Section("restarts", "kind.restarts", "counts assumed doubtful after by meters"),
)
# From a `Health`, likewise by sensor.
HEALTH = (
    Section("health", "", "frames envelope_at time findings=findings.as_text"),
    Section("conduct", "gate.record", "doubted named stuck jumped confirmed absurd"),
    Section("conduct", "gate.record", "faulty_in_a_row sound_in_a_row ages runs habits spikes"),
    Section("conduct", "gate.record", "peaks precedents longest grace latest latest_since"),
    Section("conduct", "gate.record", "field_then strayed doubted_since probation"),
    Section("envelope", "gate.envelope", "centre reach limit"),
    Section("announced", "announcer", "suspect silent"),
    Section("refusals", "refusals", "bad messages good_in_a_row garbled since latest"),
    Section("block", "block", "values read faulty"),
    Section("timeline", "comparer.timeline", "values read faulty"),
    Section("reference", "comparer.reference", "neighbours weights intercepts slopes centres"),
    Section("reference", "comparer.reference", "swings couplings scatters wanders"),
    Section("spikes", "comparer.spikes", "times counts sizes"),
    Section("comparer", "comparer", "born judged_from fitted_at readings rates seen_in smallest"),
)
HEALTH_ROWS = (
    Section("block", "block", "frames times"),
    Section("timeline", "comparer.timeline", "frames times"),
)
# From a `Compliance`, likewise by sensor.
TOLD = (
    Section("told", "told", "intervals thresholds assumed_intervals assumed_thresholds"),
    Section("told", "told", "eager tardy last_waits wider at_least at_most pending rounds"),
    Section("told", "told", "noncompliant confirmed named"),
)
# From a `Learner`.
LEARNER = (Section("learner", "", "frames snapshots concluded reported asked_at studied_at"),)
_SPECTRUM = "support energies noise_norm margin adjacency"
_BASIS = "vectors frequencies symmetrized"
STUDY = (Section("study", "", _SPECTRUM), Section("study.basis", "basis", _BASIS))
# From a `Fit`, which is immutable and built anew.
FIT = (
    Section("fit", "", "modelled sampling_set noise usual_audit_error usual_spread"),
    Section("fit.spectrum", "spectrum", _SPECTRUM),
    Section("fit.spectrum.basis", "spectrum.basis", _BASIS),
    Section("fit.model", "model", "mean daily loadings factor_memory own_variance own_memory"),
    Section("fit.model", "model", "noise resolutions band_weights band_spread"),
    Section("fit.choices", "model.hyperparameters", "structure graph_weight locality ridge rank"),
    Section("fit.choices", "model.hyperparameters", "persistence temporal root daily adaptive"),
    Section("fit.choices", "model.hyperparameters", "least_squares"),
    Section("fit.envelope", "envelope", "centre reach limit"),
    Section("fit.preferences", "preferences", "allowed pinned costs"),
    Section("fit.plan", "plan", "sensors audits share_in_turn"),
    Section("fit.pacing", "pacing", "shape close_shares presence squares rate"),
)
# From a `Monitor` that has a model.
RUNNING = (
    Section("state", "estimator.state", "time noise_scale"),
    Section("levels", "estimator.state.levels", "own variances jumps process_noise lasted tried"),
    Section("levels", "estimator.state.levels", "common common_before common_age"),
    Section("recent", "estimator.state.recent", "values ages averages gaps steps residuals"),
    Section("blend", "estimator.state.blend", "weights normal moments own_sums companions"),
    Section("blend", "estimator.state.blend", "readings squares"),
    Section("gap", "estimator.state.gap", "unread variances frames log_odds"),
    Section("bounds", "estimator.state.bounds", "parked lowest highest saturates plateau"),
    Section("calibration", "estimator.state.calibration", _CALIBRATION),
    Section("drift", "estimator.drift", "squares audits trial_blocks trial_share signal frames"),
    Section("drift", "estimator.drift", "bad_blocks calm_blocks relearns excess"),
    Section("buffer", "buffer", "times values reads hidden rests in_ring frames refitted_at"),
    Section("newcomers", "newcomers", "counts"),
)
# From a `Belief` of either kind.
FIELD = (Section("field", "", "mean covariance=matrix factors root exposure own_variance"),)
# From the `Schedule`, for all the quantities at once. The first table holds for any sensors.
ACCOUNT = (
    Section("account", "policy.account", "price frames used allowed activity unchanged_for"),
    Section("account", "policy.account", "commands out_of_reach"),
    Section("tally", "policy.tally", "balance allowed present answering promised unspent"),
    Section("tally", "policy.tally", "requests empty_frames"),
)
SCHEDULE = (
    Section("schedule", "", "share_not_needed sampled_frames awake=policy.awake"),
    Section("schedule", "policy", "near"),
    Section("set", "planner.sampling_set", "members sampled failed"),
    Section("regret", "policy.regret", "ours even readings fallen_back"),
    Section("rota", "policy.rota", "waited informed_frames endured turns_owed"),
    Section("activity", "policy.activity", "levels doublings phases frame"),
    Section("crossings", "policy.crossings", "counts factors frames"),
    Section("pilot", "pilot", "intervals thresholds readings heard commands"),
    Section("pilot", "pilot.devices", "reported ages"),
    Section("last_request", "last_request", "sampled audited wanted"),
    Section("request", "request", "sampled audited wanted"),
    Section("next_request", "next_request", "sampled audited wanted"),
)
ORDERS = (Section("orders", "", "intervals thresholds"),)
