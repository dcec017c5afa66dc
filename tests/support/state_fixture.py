"""A state file of format 1, which every later version must resume from.

`python -m tests.support.state_fixture` writes it. Do that only while format 1 is unreleased:
after that, a change that the file does not survive needs a migration and a new format.
"""

import shutil
from contextlib import closing
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from gsp_monitor.engine.engine import Engine
from gsp_monitor.formats.commands import Command
from gsp_monitor.formats.setup import load_setup
from gsp_monitor.service.store import FORMAT_VERSION, Record, SlowedDevice, State, Store
from tests.support.daemon import PERIOD, START, field, write_config

PATH = Path(__file__).with_name("state-format-1.npz")
FRAMES = 30
END = START + FRAMES * PERIOD
SLOWED = SlowedDevice(Command("set/s0", "600", False), Command("set/s0", "60", False))


def write(directory):
    assert FORMAT_VERSION == 1
    setup = load_setup(write_config(directory, 1883))
    engine = Engine(setup.network, setup.settings)
    for time in np.arange(START, END, PERIOD).tolist():
        engine.play(time, np.array(list(field(int(time // PERIOD)).values())))
    engine.prepare()
    with closing(Store(directory)) as store:
        store.save(State(engine.export_state(), Record(slowed={"s0": SLOWED})))
    shutil.copyfile(store.path, PATH)


if __name__ == "__main__":
    with TemporaryDirectory() as scratch:
        write(Path(scratch))
    print(f"wrote {PATH}")
