"""Watching, then commanding a few devices, and what is said beforehand. On mosquitto."""

import numpy as np
import pytest
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.engine.outputs import Phase
from gsp_monitor.setup.loading import load_setup
from tests.support.daemon import NODES, PERIOD, START, write_config
from tests.support.files import mentions, refused, write
from tests.support.fleet import BOTH, FOR_EVER, INTERVAL, Fleet, commanding, daemon_for, record_in

# As their owner's, so that learning wakes them, though the simulated devices send everything.
COARSE = {**INTERVAL, "restore_payload": '{"interval": 120}'}
PILOT = ["s1", "s2", "s7"]


def check(config):
    result = CliRunner().invoke(cli, ["check", str(config)])
    assert result.exit_code == 0, result.output
    return result.output


def commanded(fleet):
    return {name for name, _ in fleet.commands}


def test_only_the_pilots_devices_are_commanded_and_those_that_leave_are_restored(
    tmp_path, mosquitto, desk
):
    def only(*ids):
        return commanding(tmp_path, mosquitto, "slow", {**COARSE, "only": ids}, **FOR_EVER)

    fleet, path = Fleet(own=(120, None)), tmp_path / "state" / "state.npz"
    desk.order(slice(None), 5 * PERIOD)
    with daemon_for(fleet, only(*PILOT), mosquitto) as rig:
        fleet.play(rig, 2)
        assert fleet.changed == record_in(tmp_path).slowed.keys() == set(PILOT)
        only("s1", "s2", "s3")
        rig.daemon.reload()
        assert fleet.play(rig, 14).savings.slowed == ("s1", "s2", "s3")
        assert fleet.changed == {"s1", "s2", "s3"}
        state, fleet.deaf = path.read_bytes(), set(NODES)
    path.write_bytes(state)  # as after a crash
    fleet.deaf = set()
    with daemon_for(fleet, only("s1"), mosquitto, rig.now) as rig:
        fleet.play(rig)
        assert fleet.changed == {"s1"}
    assert commanded(fleet) == {*PILOT, "s3"} and not fleet.changed
    path.write_bytes(b"damaged")
    fleet.commands.clear()
    with daemon_for(fleet, only("s1"), mosquitto, rig.now) as rig:
        fleet.play(rig, 2)
    assert commanded(fleet) == record_in(tmp_path).slowed.keys() == {"s1"}


def test_a_pilot_that_could_reach_further_than_it_says_is_refused(tmp_path):
    def load(**keys):
        return load_setup(write_config(tmp_path, 1883, commands={**INTERVAL, **keys}))

    half = refused(lambda: load(only=["s0"], names={"s1": "s0"}))
    assert mentions(half, "'s0' but not 's1'", "list both")
    text = write_config(tmp_path, 1883, commands={**INTERVAL, "only": []}).read_text()
    emptied = write(tmp_path, text.replace("only: []", "only:\n  #- s0"), "config.yaml")
    assert mentions(refused(lambda: load_setup(emptied)), "commands.only", "has no value")


@pytest.mark.parametrize("state_is_gone", [False, True])
def test_from_watching_to_a_pilot_nobody_is_woken(tmp_path, mosquitto, caplog, state_is_gone):
    def config(rest):
        sections = {"sampling": {"budget": "25%"}, "store": {"keep": "10d"}}
        return commanding(tmp_path, mosquitto, rest, {**COARSE, "only": PILOT}, **sections)

    fleet = Fleet()
    assert mentions(check(config("slow")).splitlines(), "3 devices send more", "every 120 s")
    assert "none, while it is watching" in check(config("none"))
    with daemon_for(fleet, config("none"), mosquitto) as rig:
        assert fleet.play(rig, 24).status.phase is Phase.SAMPLING
    assert fleet.commands == [] and not record_in(tmp_path).slowed
    if state_is_gone:
        (tmp_path / "state" / "state.npz").unlink()
    said = check(config("slow"))
    with daemon_for(fleet, config("slow"), mosquitto, rig.now) as rig:
        assert rig.view.status.phase is Phase.SAMPLING
        fleet.play(rig, 10)
        first = {name: fleet.told(name)[0]["interval"] for name in commanded(fleet)}
    resting = set(PILOT) - set(rig.view.status.sampling_set)  # as in a roll-out
    assert first.keys() == set(PILOT) and min(first[name] for name in resting) > PERIOD
    assert all(f'set/{name} {{"interval": {first[name]}}}' in said for name in PILOT)
    assert "send more" not in said + caplog.text


def test_a_start_says_that_learning_wakes_the_devices_unless_a_history_is_enough(
    tmp_path, mosquitto, caplog
):
    fleet = Fleet(own=(3600, 1))
    commands = {**BOTH, "restore_payload": '{"interval": 3600, "threshold": 1}'}
    times = START - PERIOD * np.arange(20, 0, -1)
    rows = [("time", *NODES), *zip(times.astype(int), *fleet.truth[:20].T, strict=True)]
    for frames, wakes in ((20, False), (5, True)):
        write(tmp_path, "\n".join(",".join(map(str, row)) for row in rows[: frames + 1]), "old.csv")
        sections = {"learning": {"history": "old.csv"}, "sampling": {"max_error": 0.2}}
        config = commanding(
            tmp_path, mosquitto, "on_change", commands, state_dir=f"state-{frames}", **sections
        )
        said = check(config)
        with daemon_for(fleet, config, mosquitto) as rig:
            fleet.play(rig)
            assert set(fleet.settings.values()) == {(PERIOD, 0) if wakes else (1200, 0.2)}
        words = "12 devices send more", "now report on a change of 1", "15 min"
        assert mentions(said, *words) == mentions(caplog.text, *words) == wakes
        assert ("depend on what is learned" in said) == wakes
        assert not mentions(said, "bandwidth") and not mentions(said, "margin")


@pytest.mark.parametrize(
    "payload",
    [
        '{"key": "hunter2", "pin": 73914, "interval": {interval}}',
        "hunter2 {interval} 73914",
        "token=hunter2&interval={interval}",
    ],
)
def test_check_shows_no_word_of_a_payload_that_may_be_a_secret(tmp_path, payload):
    said = check(write_config(tmp_path, 1883, commands={**INTERVAL, "payload": payload}))
    shown = said[said.index("set/s0") :]
    assert "1200" in shown and "hunter" not in shown and "73914" not in shown
