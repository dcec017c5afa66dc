"""The manifest on a real API server, with its controllers. No kubelet runs the pods."""

import json
import secrets
from contextlib import ExitStack

import pytest
import yaml

from gsp_monitor.service.broker.embedded import LOOPBACK, free_port
from tests.outside.programs import START_TIMEOUT, installed, program
from tests.support.broker import wait_for
from tests.support.daemon import gsp_monitor
from tests.support.reference import ROOT
from tests.support.tools import run_tool, succeed

MANIFEST = ROOT / "deploy" / "kubernetes" / "gsp-monitor.yaml"
CONTROLLERS = "statefulset,serviceaccount,garbagecollector"


@pytest.fixture(scope="module")
def kubectl(tmp_path_factory):
    """Runs kubectl in a namespace that admits only pods of the `restricted` standard."""
    folder, token = tmp_path_factory.mktemp("cluster"), secrets.token_hex()
    etcd_port, peer_port, port = (free_port() for _ in range(3))
    etcd, peer = (f"http://{LOOPBACK}:{each}" for each in (etcd_port, peer_port))
    succeed("openssl", "genrsa", "-out", folder / "accounts.key", "2048")
    (folder / "tokens.csv").write_text(f"{token},test,test,system:masters\n")
    server = {"server": f"https://{LOOPBACK}:{port}", "certificate-authority": "apiserver.crt"}
    access = {
        "clusters": [{"name": "test", "cluster": server}],
        "users": [{"name": "test", "user": {"token": token}}],
        "contexts": [
            {"name": "test", "context": {"cluster": "test", "user": "test", "namespace": "fleet"}}
        ],
        "current-context": "test",
    }
    (folder / "access").write_text(yaml.safe_dump(access))
    client = [str(installed("kubernetes", "kubectl")), f"--kubeconfig={folder / 'access'}"]
    client.append(f"--cache-dir={folder / 'cache'}")

    def start(name, *flags, port=None):
        stack.enter_context(program(folder, installed("kubernetes", name), *flags, port=port))

    with ExitStack() as stack:
        start(
            "etcd",
            *(f"--{flag}-urls={etcd}" for flag in ("listen-client", "advertise-client")),
            *(f"--{flag}-urls={peer}" for flag in ("listen-peer", "initial-advertise-peer")),
            f"--initial-cluster=default={peer}",
            port=etcd_port,
        )
        start(
            "kube-apiserver",
            *(f"--{flag}-address={LOOPBACK}" for flag in ("bind", "advertise")),
            *(f"--service-account-{flag}-file=accounts.key" for flag in ("key", "signing-key")),
            "--service-account-issuer=test",
            "--service-cluster-ip-range=10.0.0.0/24",
            "--endpoint-reconciler-type=none",
            "--authorization-mode=RBAC",
            "--token-auth-file=tokens.csv",
            "--cert-dir=.",
            f"--etcd-servers={etcd}",
            f"--secure-port={port}",
            port=port,
        )
        wait_for(lambda: run_tool(*client, "get", "--raw=/readyz")[0] == 0, "it", START_TIMEOUT)
        flags = ["--kubeconfig=access", "--secure-port=0", "--leader-elect=false"]
        start("kube-controller-manager", *flags, f"--controllers={CONTROLLERS}")
        succeed(*client, "create", "namespace", "fleet")
        standard = (f"pod-security.kubernetes.io/{mode}=restricted" for mode in ("enforce", "warn"))
        succeed(*client, "label", "namespace", "fleet", *standard)
        yield lambda *arguments, **options: succeed(*client, *arguments, **options)


def test_each_network_gets_a_pod_a_volume_and_its_own_configuration(kubectl, tmp_path):
    def named(kind):
        items = json.loads(kubectl("get", kind, "--output=json"))["items"]
        return {item["metadata"]["name"]: item for item in items}

    def apply(documents, n_pods):
        flags = ["--server-side", "--validate=strict", "--warnings-as-errors", "--filename=-"]
        kubectl("apply", *flags, input=yaml.safe_dump_all(documents))
        wanted = {f"gsp-monitor-{index}" for index in range(n_pods)}
        wait_for(lambda: named("pods").keys() == wanted, lambda: kubectl("get", "events"))

    def network_of(pod):
        """`check` on what the pod would be given, with its volumes as folders."""
        (container,) = pod["spec"]["containers"]
        volumes = {volume["name"]: volume for volume in pod["spec"]["volumes"]}
        root, name = tmp_path / pod["metadata"]["name"], pod["metadata"]["name"]
        for mount in container["volumeMounts"]:
            folder, volume = root / mount["mountPath"].lstrip("/"), volumes[mount["name"]]
            folder.mkdir(parents=True)
            if claim := volume.get("persistentVolumeClaim"):
                assert claim["claimName"] == f"state-{name}" in named("persistentvolumeclaims")
                continue
            source = volume.get("configMap", {}).get("name") or volume["secret"]["secretName"]
            kind = "configmaps" if "configMap" in volume else "secrets"
            for file, text in named(kind)[source]["data"].items():
                (folder / file).write_text(text)
        env = {e["name"]: f"{root}{e['value']}" for e in container["env"] if "value" in e}
        path = f"{root}{container['args'][1]}".replace("$(POD_NAME)", name)
        result = gsp_monitor("check", path, env=env)
        assert result.returncode == 0, result.stderr
        return result.stdout.split("Network")[1].split(",")[0].strip()

    kubectl("create", "secret", "generic", "gsp-monitor", "--from-literal=mqtt-password=s3cret")
    documents = list(yaml.safe_load_all(MANIFEST.read_bytes()))
    files, fleet = documents[0]["data"], documents[-1]["spec"]
    apply(documents, 2)
    before = {name: pod["metadata"]["uid"] for name, pod in named("pods").items()}

    # Adding a network restarts no other.
    files["gsp-monitor-2.yaml"] = files["gsp-monitor-1.yaml"].replace("south", "east")
    fleet["replicas"] = 3
    apply(documents, 3)
    pods = named("pods")
    assert before.items() < {name: pod["metadata"]["uid"] for name, pod in pods.items()}.items()
    assert list(map(network_of, pods.values())) == ["north-site", "south-site", "east-site"]

    # Removing one keeps its state, which may hold devices to restore.
    fleet["replicas"] = 2
    apply(documents, 2)
    assert len(named("persistentvolumeclaims")) == 3
