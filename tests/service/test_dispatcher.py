"""What follows, in the daemon, from messages that did not come."""

import time
from unittest.mock import Mock

import numpy as np

from gsp_monitor.engine.outputs import Role
from gsp_monitor.service.broker.inbox import Inbox
from gsp_monitor.service.dispatcher import Dispatcher
from gsp_monitor.setup.loading import load_setup
from tests.support import sparkplug as spb
from tests.support.broker import any_broker, wait_for
from tests.support.daemon import running, write_config

NAMES = ["a", "b", "c"]
SPARKPLUG = {
    "input": {
        "topic": "spBv1.0/g/DDATA/e/{node}",
        "format": "sparkplug",
        "value": "t",
        "deadband": 0.5,
        "rebirth": True,
    },
    "graph": {"nodes": NAMES},
    "sampling": None,
}


def birth(name, seq):
    return f"spBv1.0/g/DBIRTH/e/{name}", spb.payload(seq, spb.metric("t", 20.0, alias=1))


def test_a_gap_ends_bands_and_a_birth_ends_a_death(tmp_path):
    with (
        any_broker(tmp_path) as broker,
        running(tmp_path, broker, hear=["spBv1.0/g/NCMD/e"], **SPARKPLUG) as rig,
    ):
        wait_for(lambda: rig.peer.messages)
        rig.send([("spBv1.0/g/NBIRTH/e", spb.payload(0)), *map(birth, NAMES, (1, 2, 3))])
        assert rig.step().status.widths.tolist() == [0.5] * 3
        rig.send([("spBv1.0/g/DDATA/e/a", spb.payload(5, spb.metric(1, 21.0)))])
        rig.step(3)
        view = rig.step()
        assert np.isnan(view.status.widths).tolist() == [False, True, True]
        assert not view.with_role(Role.SILENT)
        wait_for(lambda: len(rig.peer.messages) == 2)
        rig.send([("spBv1.0/g/DDEATH/e/c", spb.payload(6))])
        assert list(rig.step().with_role(Role.SILENT)) == ["c"]
        rig.send([birth("c", 7)])
        assert not rig.step().with_role(Role.SILENT)


def test_a_new_id_is_pointed_out(tmp_path, caplog):
    keys = {"input": {"topic": "all"}, "graph": {"nodes": NAMES}, "sampling": None}
    with any_broker(tmp_path) as broker, running(tmp_path, broker, **keys) as rig:
        for last in ["c", *["d"] * 6]:
            rig.send([("all", f"a=1 b=2 {last}=3")])
            rig.step()
    assert "input.aliases: {'d': 'c'}" in caplog.text


def test_names_are_kept_across_a_reload(tmp_path):
    source = {"topic": "s/{node}", "value": "t", "name": "room", "period": 60}
    dispatcher = Dispatcher(inbox := Inbox(), Mock(reply_topics=set()), time.time, print)
    names, engine = dispatcher.names, Mock(next_deadline=None, ready=False)

    def configure(nodes):
        path = write_config(tmp_path, 1, input=source, graph={"nodes": nodes}, sampling=None)
        dispatcher.configure(load_setup(path))

    configure(NAMES)
    inbox.put([(f"s/{n}", b'{"t":1,"room":"Room %s"}' % n.encode(), False) for n in "acz"])
    dispatcher.feed(engine, bool, print, print)
    assert names == {"a": "Room a", "c": "Room c"}
    configure(["a", "b"])
    assert (dispatcher.names is names, names) == (True, {"a": "Room a"})
