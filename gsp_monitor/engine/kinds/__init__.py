"""The model knows only levels. Each other kind of quantity is turned into one, and back."""

from gsp_monitor.engine.kinds.angle import Angle
from gsp_monitor.engine.kinds.counter import Counter
from gsp_monitor.engine.kinds.level import Level

KINDS: dict[str, type[Level]] = {"level": Level, "counter": Counter, "angle": Angle}
