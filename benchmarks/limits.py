"""python -m benchmarks.limits FOLDER [NAME ...]: false all-clears, with `limits` and without."""

import argparse
from dataclasses import replace
from functools import partial
from multiprocessing import Pool
from pathlib import Path

import numpy as np

from benchmarks.accuracy.modes import MODES
from benchmarks.recordings import MESSAGE_LOG, RANGES, load
from gsp_monitor.config.limits import LimitsConfig
from gsp_monitor.config.method import SamplingConfig
from gsp_monitor.engine.replay.episodes import score_limits
from gsp_monitor.engine.replay.run import replay
from gsp_monitor.engine.replay.scoring import score

NAMES = [name for name in RANGES if name != MESSAGE_LOG]
CO2_LIMIT = 1000.0


def row_of(folder: Path, name: str) -> str:
    """Its first rows have no reading above the limit, so keti-co2 is run whole."""
    case = load(folder, name, None) if name == "keti-co2" else load(folder, name)
    above = CO2_LIMIT if name == "keti-co2" else float(np.nanpercentile(case.truth, 95))
    quantity, cells = replace(case.quantity, limits=LimitsConfig(above=above)), []
    for mode in ("slow", "on_change"):
        sampling = SamplingConfig(**MODES[mode].sampling)
        settings = replace(case.settings, sampling=sampling, quantities=(quantity,))
        run = replay(case.network, settings, case.recording)
        got = score_limits(run)
        if mode == "slow":
            plain = case.run(MODES[mode].sampling)
            cleared = ((plain.truth > above) & (plain.values <= above))[plain.learned_rows :]
            cells.append(f"{got.false_all_clears} ({cleared.sum()})")
        else:
            cells.append(f"{got.false_all_clears / max(got.readings_beyond, 1):.1%}")
        cells += [f"{got.share_not_ok:.1%}", f"{score(run).share_of_messages:.3f}"]
    return f"| {name} | {got.readings_beyond} | {' | '.join(cells)} |"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("names", nargs="*", default=NAMES)
    arguments = parser.parse_args()
    columns = "cleared | Not `ok` | Share"
    print(f"| Recording | Beyond | `slow`: {columns} | `on_change`: {columns} |\n{'|---' * 8}|")
    with Pool() as pool:
        for row in pool.imap(partial(row_of, arguments.folder), arguments.names):
            print(row, flush=True)
