"""An engine driven as the daemon drives it, in time that the test makes up."""

from gsp_monitor.config.method import LearningConfig, SamplingConfig
from gsp_monitor.engine.engine import Engine
from gsp_monitor.engine.outputs import Phase
from gsp_monitor.inputs import PERIODIC, Network
from tests.support.daemon import NODES, PERIOD, START, field
from tests.support.fields import settings_with

EVERYONE = range(len(NODES))
GRACE = PERIOD / 4


class Driver:
    """`now` is the gateway's clock. `frames` are all that were published, and `times` when."""

    def __init__(self, now=START, **settings):
        defaults = {
            "learning": LearningConfig(min_snapshots=20, max_snapshots=20),
            # This estimator is the quickest to fit.
            "sampling": SamplingConfig(sensors=4, audit=1, estimator="least_squares"),
        }
        self.engine = Engine(Network(NODES), settings_with(PERIOD, **{**defaults, **settings}))
        self.now = now
        self.frames, self.times = [], []

    def send(self, nodes, time=None, value=None, on_change=PERIODIC):
        """Readings that arrive now, with `time` as their own. Returns the refusals."""
        values = list(field(int((self.now if time is None else time) // PERIOD)).values())
        refusals = []
        for node in nodes:
            reading = values[node] if value is None else value
            refusals.append(self.engine.receive(node, reading, self.now, time, on_change))
            deadline = self.engine.next_deadline
            if self.engine.ready or (deadline is not None and deadline <= self.now):
                self._advance()
        return [refusal for refusal in refusals if refusal]

    def wait(self, seconds):
        """Let time pass, waking at each deadline."""
        end = self.now + seconds
        while (deadline := self.engine.next_deadline) is not None and deadline <= end:
            self.now = max(self.now, deadline)
            self._advance()
        self.jump(end - self.now)

    def jump(self, seconds):
        """Set the gateway's clock."""
        self.now += seconds
        self._advance()

    def play(self, count, nodes=EVERYONE, ahead=None):
        """Frames from the sensors that are listened to. With `ahead`, they carry their own time,
        which is that far ahead of the gateway's. Returns the refusals.
        """
        refusals = []
        for _ in range(count):
            heard = [node for node in nodes if node in self.engine.listening]
            refusals += self.send(heard, None if ahead is None else self.now + ahead)
            self.wait(PERIOD)
        return refusals

    def learn(self, **options):
        self.play(21, **options)
        assert self.engine.status().phase is Phase.SAMPLING

    @property
    def heard(self):
        """Per frame, the sensors that were measured."""
        return [frame.measured.nonzero()[0].tolist() for frame in self.frames]

    def _advance(self):
        while frames := self.engine.advance(self.now):
            self.engine.work_in_line()
            self.frames += frames
            self.times += [self.now] * len(frames)
