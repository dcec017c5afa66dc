"""What the daemon leaves unloaded."""

import subprocess
import sys

SCRIPT = """
import sys
from gsp_monitor.service.process.memory import defer_unused_numpy
defer_unused_numpy()
import gsp_monitor.service.daemon
heavy = {"jinja2", "networkx", "numpy.f2py.f2py2e", "scipy.spatial", "scipy.stats", "tqdm"}
print(sorted(heavy & sys.modules.keys()))
import numpy
print(numpy.fft.rfft([1, 2]).real.tolist())
"""


def test_heavy_modules_stay_unloaded_and_deferred_ones_still_work():
    output = subprocess.check_output([sys.executable, "-c", SCRIPT], text=True)
    assert output.splitlines() == ["[]", "[3.0, -1.0]"]
