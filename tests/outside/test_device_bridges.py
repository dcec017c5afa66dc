"""The Zigbee2MQTT and Z-Wave JS UI examples on the real programs, with only the radio replaced."""

import json
import re
import threading
from contextlib import contextmanager
from pathlib import Path

import yaml
from click.testing import CliRunner

from gsp_monitor.cli import cli
from gsp_monitor.service.broker.embedded import LOOPBACK, free_port
from tests.outside.programs import START_TIMEOUT, installed, program
from tests.support.broker import Mosquitto, Peer, wait_for
from tests.support.daemon import Rig, field
from tests.support.fleet import record_in
from tests.support.reference import ROOT

START = 1_750_003_200.0  # a multiple of every period
FRAMES = 12
ZWAVE_API = "zwave/_CLIENTS/ZWAVE_GATEWAY-zwave-js-ui/api"


class Radio:
    """The devices behind a bridge, by their address on its radio."""

    def __init__(self, own):
        self.own, self.settings = own, dict(own)

    @contextmanager
    def online(self, broker):
        with Peer(broker.port, "radio/+/settings", on_message=self._on_message) as self._peer:
            yield self._peer

    def do(self, action, value=None):
        for address in self.own:
            self._peer.publish(f"radio/{address}/{action}", json.dumps(value))

    def report(self, rig):
        """One frame."""
        before = rig.daemon.settle().traffic.readings
        for address, value in field(int(rig.now) // 60, list(self.own)).items():
            self._peer.publish(f"radio/{address}/report", f"{value:.2f}")
        wait_for(lambda: rig.daemon.settle().traffic.readings >= before + len(self.own), "readings")

    def _on_message(self, message):
        self.settings[int(message.topic.split("/")[1])] = json.loads(message.payload)


def example(name, folder, broker):
    config = yaml.safe_load((ROOT / "config" / "commands" / f"{name}.yaml").read_text("utf-8"))
    config["mqtt"]["port"], config["http"] = broker.port, {"listen": "off"}
    config["learning"] = {"min_snapshots": FRAMES, "max_snapshots": FRAMES}
    config["commands"]["per_second"] = 1000  # the test's clock is fast
    (path := folder / "config.yaml").write_text(yaml.safe_dump(config))
    return path, config


def node_program(name, folder, broker, devices, **env):
    node = installed("bridges", "node")
    modules = installed("bridges", name).parents[1] / "lib" / "node_modules"
    env |= {"NODE_MODULES": modules, "BROKER": f"mqtt://{LOOPBACK}:{broker.port}"}
    script = Path(__file__).with_name(f"run_{name.replace('-', '_')}.cjs")
    return program(folder, node, script, env={**env, "DEVICES": json.dumps(devices)})


@contextmanager
def zigbee2mqtt(folder, broker, names, radio):
    def entry(address, kind, **keys):
        endpoint = {"epId": 1, "inClusterList": [0, 0x402], "outClusterList": [], "clusters": {}}
        ids = {"id": address + 1, "nwkAddr": address, "ieeeAddr": f"0x{address:016x}"}
        known = {"endpoints": {1: endpoint}, "interviewCompleted": True}
        return json.dumps({**ids, "type": kind, **known, **keys})

    sonoff = {"modelId": "TH01", "manufName": "eWeLink", "meta": {"configured": "0.0.0"}}
    entries = [entry(0, "Coordinator"), *(entry(at, "EndDevice", **sonoff) for at in radio.own)]
    (folder / "database.db").write_text("\n".join(entries))
    settings = {
        "version": 5,
        "mqtt": {"server": f"mqtt://{LOOPBACK}:{broker.port}"},
        "serial": {"port": "stand-in", "adapter": "zstack"},
        "frontend": {"enabled": False},
        "ota": {"disable_automatic_update_check": True},
        "advanced": {"log_output": ["console"]},
        "devices": {
            f"0x{at:016x}": {"friendly_name": name}
            for at, name in zip(radio.own, names, strict=True)
        },
    }
    (folder / "configuration.yaml").write_text(yaml.safe_dump(settings))
    with node_program(
        "zigbee2mqtt", folder, broker, radio.settings, ZIGBEE2MQTT_DATA=folder
    ) as log:
        wait_for(lambda: "Zigbee2MQTT started!" in log(), log, START_TIMEOUT)
        yield


def test_zigbee_devices_get_their_own_different_settings_back(tmp_path):
    radio = Radio({1: [10, 3600, 100], 2: [30, 300, 20], 3: [5, 1800, 50], 4: None})
    with Mosquitto(tmp_path) as broker, radio.online(broker) as peer:
        path, config = example("zigbee2mqtt", tmp_path, broker)
        with zigbee2mqtt(tmp_path, broker, config["graph"]["nodes"], radio):

            def until_set_to(settings):
                expected = {**dict.fromkeys((1, 2, 3), settings), 4: None}
                wait_for(lambda: radio.settings == expected, lambda: radio.settings)

            with Rig(path, peer, START) as rig:
                for frame in range(FRAMES + 2):
                    radio.report(rig)
                    if frame == 0:
                        until_set_to([299, 300, 0])
                    if frame <= FRAMES:
                        rig.step(300)
                until_set_to([299, 3600, 30])
                assert rig.view.savings.ignoring == ("upstairs/bedroom",)
                seen = len(peer.messages)
                radio.do("sleep")
                wait_for(lambda: len(peer.messages) == seen + len(radio.own))
            assert len(record_in(tmp_path).slowed) == 3

            results, mark = [], len(broker.log())
            restore = ["restore", str(path), "--wait", "1m"]
            waiting = threading.Thread(
                target=lambda: results.append(CliRunner().invoke(cli, restore))
            )
            waiting.start()
            wait_for(lambda: "zigbee2mqtt/+" in broker.log()[mark:], "its subscription")
            radio.do("report", 21.5)
            waiting.join()
    assert (results[0].exit_code, results[0].output) == (
        0,
        "Sent the restore command to 3 devices.\n",
    )
    assert radio.settings == radio.own and not record_in(tmp_path).slowed


@contextmanager
def zwave_js_ui(folder, broker, radio):
    """Yields a function that wakes each node, and returns when all sleep again."""
    mqtt = {"host": LOOPBACK, "port": broker.port, "name": "zwave-js-ui", "prefix": "zwave"}
    quiet = {"enableStatistics": False, "disableAutomaticFirmwareUpdateChecks": True}
    settings = {
        "mqtt": {**mqtt, "qos": 1, "retain": True, "clean": True, "reconnectPeriod": 1000},
        "gateway": {"type": 0, "payloadType": 0, "logEnabled": True, "notifyNewVersions": False},
        "zwave": {**quiet, "serverEnabled": False, "enableSoftReset": False},
    }
    (folder / "settings.json").write_text(json.dumps(settings))
    env = {"HOST": LOOPBACK, "PORT": free_port(), "STORE_DIR": folder}
    with node_program("zwave-js-ui", folder, broker, radio.settings, **env) as log:

        def sleeps(address):
            states = re.findall(rf"\[Node {address:03}\] Is (?:now )?(asleep|awake)", log())
            return states[-1:] == ["asleep"]

        def wake():
            mark = len(log())
            radio.do("wake")
            woke = [f"[Node {at:03}] received wakeup notification" for at in radio.own]
            wait_for(lambda: all(each in log()[mark:] for each in woke), log)
            wait_for(lambda: all(map(sleeps, radio.own)), log)

        known = [rf"\[Node {at:03}\] (Is asleep|Ready)" for at in radio.own]
        wait_for(lambda: all(re.search(each, log()) for each in known), log, START_TIMEOUT)
        radio.do("wake")  # for their interviews
        wait_for(lambda: "Network scan complete" in log(), log)
        # Z-Wave JS keeps the first node that it has interviewed awake.
        code = "driver.controller.nodes.forEach((node) => { node.keepAwake = false })"
        with Peer(broker.port, f"{ZWAVE_API}/driverFunction") as peer:
            peer.publish(f"{ZWAVE_API}/driverFunction/set", json.dumps({"args": [code]}))
            assert json.loads(wait_for(lambda: peer.messages)[0].payload)["success"]
        wake()
        yield wake


def test_a_restore_that_z_wave_js_ui_forgot_is_sent_again_and_echoed(tmp_path):
    radio = Radio({5: 10, 6: 20, 7: 5, 8: 10})
    with Mosquitto(tmp_path) as broker, radio.online(broker) as peer:
        path, config = example("zwave-js-ui", tmp_path, broker)

        def until_set_to(settings):
            wait_for(lambda: wake() or radio.settings == settings, lambda: radio.settings)

        with zwave_js_ui(tmp_path, broker, radio) as wake, Rig(path, peer, START) as rig:
            until_set_to(dict.fromkeys(radio.own, 1))
            for _ in range(FRAMES + 16):  # and min_gap
                radio.report(rig)
                rig.step(240)
            until_set_to(dict.fromkeys(radio.own, 3))
        # It is killed with the restores in its queue, which it does not save.
        assert radio.settings == dict.fromkeys(radio.own, 3)
        assert len(record_in(tmp_path).slowed) == len(radio.own)
        del config["commands"], config["sampling"]
        path.write_text(yaml.safe_dump(config))
        with zwave_js_ui(tmp_path, broker, radio) as wake, Rig(path, peer, rig.now) as rig:
            assert len(rig.daemon.settle().savings.slowed) == len(radio.own)
            until_set_to(radio.own)
            wait_for(lambda: not rig.daemon.settle().savings.slowed, "the echoes")
    assert not record_in(tmp_path).slowed
