"""What can be checked of the container files without building the image."""

import json
import re
import sys
import tomllib
from importlib.metadata import version
from pathlib import PurePosixPath

import yaml
from click.testing import CliRunner

from gsp_monitor.cli import cli
from tests.support.broker import any_broker, wait_for
from tests.support.daemon import get, running
from tests.support.files import load_config, write
from tests.support.reference import ROOT
from tests.support.tools import run_tool

DOCKER = ROOT / "deploy" / "docker"
DOCKERFILE = (DOCKER / "Dockerfile").read_text(encoding="utf-8").replace("\\\n", "")
SERVICE = yaml.safe_load((DOCKER / "compose.yaml").read_bytes())["services"]["gsp-monitor"]
MANIFEST = (ROOT / "deploy" / "kubernetes" / "gsp-monitor.yaml").read_bytes()
OBJECTS = {document["kind"]: document for document in yaml.safe_load_all(MANIFEST)}
FLEET = OBJECTS["StatefulSet"]["spec"]
POD = FLEET["template"]["spec"]
(CONTAINER,) = POD["containers"]
MOUNTS = {mount["name"]: mount["mountPath"] for mount in CONTAINER["volumeMounts"]}


def instructions(name):
    return re.findall(rf"^{name} (.*)", DOCKERFILE, re.MULTILINE)


STATE = dict(line.split("=") for line in instructions("ENV"))["STATE_DIRECTORY"]
PORT = int(*instructions("EXPOSE"))


def checked(path, **environment):
    """A configuration that passes `check`, can be reached from outside, and uses the volume."""
    result = CliRunner().invoke(cli, ["check", str(path)], env=environment)
    assert result.exit_code == 0, result.output
    config = load_config(path)
    assert str(config.http.listen) == f"0.0.0.0:{PORT}"
    assert "state_dir" not in config.model_fields_set
    return config


def test_the_build_gets_what_the_wheel_needs_and_nothing_else():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    needed = {"pyproject.toml", "gsp_monitor", project["readme"], *project["license-files"]}
    copies = [line.split()[:-1] for line in instructions("COPY") if "--from" not in line]
    ignore = (ROOT / ".dockerignore").read_text(encoding="utf-8")
    assert {source for sources in copies for source in sources} == needed
    assert set(re.findall(r"^!(.*?)/?$", ignore, re.MULTILINE)) == needed
    assert json.loads(*instructions("ENTRYPOINT")) == list(project["scripts"])


def test_the_image_runs_as_the_owner_of_its_state_who_is_not_root():
    user, group = map(int, instructions("USER")[-1].split(":"))
    assert user > 0
    assert re.search(rf"install -d -o {user} -g {group} .*{STATE}$", DOCKERFILE, re.MULTILINE)
    assert POD["securityContext"]["fsGroup"] == group


def test_the_probes_tell_a_dead_daemon_from_one_without_a_broker(tmp_path):
    _, *health_check = json.loads(instructions("HEALTHCHECK")[0].partition("CMD")[2])

    def healthy(address):
        arguments = (part.replace(f"127.0.0.1:{PORT}", str(address)) for part in health_check)
        return run_tool(sys.executable, *arguments)[0] == 0

    def passes(probe):
        return get(address, CONTAINER[f"{probe}Probe"]["httpGet"]["path"])[0] == 200

    with any_broker(tmp_path) as broker:
        with running(tmp_path, broker, http={"listen": "127.0.0.1:0"}) as rig:
            address = rig.daemon.http_address
            assert passes("readiness")
            broker.stop()
            wait_for(lambda: not passes("readiness"), "the daemon to miss its broker")
            assert passes("startup") and passes("liveness") and healthy(address)
        assert not healthy(address)


def test_compose_mounts_a_valid_configuration_where_the_image_looks():
    build = SERVICE["build"]
    assert (DOCKER / build["context"] / build["dockerfile"]).resolve() == DOCKER / "Dockerfile"
    sources = {mount.split(":")[1]: mount.split(":")[0] for mount in SERVICE["volumes"]}
    path = PurePosixPath(json.loads(*instructions("CMD"))[1])
    checked(DOCKER / sources[str(path.parent)] / path.name)
    assert STATE in sources
    assert SERVICE["ports"] == [f"127.0.0.1:{PORT}:{PORT}"]


def test_each_pod_finds_a_valid_configuration_of_its_own(tmp_path):
    secrets = tmp_path / "credentials"
    secrets.mkdir()
    write(secrets, "s3cret", "mqtt-password")
    files, networks = dict(OBJECTS["ConfigMap"]["data"]), set()
    for index in range(FLEET["replicas"]):
        pod = f"{OBJECTS['StatefulSet']['metadata']['name']}-{index}"
        path = PurePosixPath(CONTAINER["args"][1].replace("$(POD_NAME)", pod))
        assert str(path.parent) == MOUNTS["config"]
        file = write(tmp_path, files.pop(path.name), path.name)
        networks.add(checked(file, CREDENTIALS_DIRECTORY=str(secrets)).network)
    assert (len(networks), files) == (FLEET["replicas"], {})


def test_the_parts_of_the_manifest_fit_together():
    labels, service = FLEET["template"]["metadata"]["labels"], OBJECTS["Service"]
    assert FLEET["selector"]["matchLabels"] == service["spec"]["selector"] == labels
    assert FLEET["serviceName"] == service["metadata"]["name"]
    assert CONTAINER["ports"] == [{"name": "http", "containerPort": PORT}]
    assert CONTAINER["image"].endswith(f":{version('gsp-monitor')}")
    (claim,) = (template["metadata"]["name"] for template in FLEET["volumeClaimTemplates"])
    assert MOUNTS.keys() == {claim, *(volume["name"] for volume in POD["volumes"])}
    assert MOUNTS[claim] == STATE
    assert {"name": "CREDENTIALS_DIRECTORY", "value": MOUNTS["credentials"]} in CONTAINER["env"]
