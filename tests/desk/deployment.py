"""The Kubernetes manifests and the systemd units, as far as they can be checked with no cluster and no running systemd."""

import os
import re
import shlex
import shutil
import subprocess
import urllib.error
import urllib.request
from pathlib import Path

import kubernetes_validate
import pytest
import yaml

DEPLOY = Path(__file__).parents[2] / "deploy"
MANIFESTS = "\n---\n".join(path.read_text() for path in sorted(DEPLOY.glob("kubernetes/*.yaml")))
TOKEN = "0123456789abcdef"


def validate(text, version):
    for resource in yaml.safe_load_all(text):
        kubernetes_validate.validate(resource, version, strict=True)


def of_kind(kind):
    return {found["metadata"]["name"]: found["spec"] for found in yaml.safe_load_all(MANIFESTS) if found["kind"] == kind}


def pods():
    [service], [backtest] = of_kind("StatefulSet").values(), of_kind("CronJob").values()
    return service["template"]["spec"], backtest["jobTemplate"]["spec"]["template"]["spec"]


@pytest.mark.parametrize("version", ["1.27", "1.37"])
def test_the_manifests_fit_the_schemas(version):
    validate(MANIFESTS, version)


@pytest.mark.parametrize("key", ["readinessProbe", "secretKeyRef", "publishNotReadyAddresses", "accessModes", "timeZone"])
def test_a_misspelt_key_does_not(key):
    with pytest.raises(kubernetes_validate.ValidationError, match=f"'{key[:-1]}' was unexpected"):
        validate(MANIFESTS.replace(f"{key}:", f"{key[:-1]}:"), "1.37")


def test_pods_have_their_claim_the_token_and_resources_and_are_not_root():
    for pod in pods():
        [container] = pod["containers"]
        assert pod["securityContext"]["runAsNonRoot"]
        assert f"USER {pod['securityContext']['runAsUser']}\n" in (DEPLOY / "Dockerfile").read_text()
        assert pod["volumes"][0]["persistentVolumeClaim"]["claimName"] in of_kind("PersistentVolumeClaim")
        assert [mount["name"] for mount in container["volumeMounts"]] == [volume["name"] for volume in pod["volumes"]]
        assert container["env"] == [
            {"name": "RISKSTREAM_TOKEN", "valueFrom": {"secretKeyRef": {"name": "riskstream", "key": "token"}}}
        ]
        assert container["resources"]["requests"].keys() == {"cpu", "memory"}


def test_a_pod_that_is_not_ready_has_an_address_and_holds_up_no_other():
    [(name, pair)], services = of_kind("StatefulSet").items(), of_kind("Service")
    assert (pair["podManagementPolicy"], pair["updateStrategy"]["type"]) == ("Parallel", "OnDelete")
    assert pair["serviceName"] in services and "publishNotReadyAddresses" not in services[name]
    for pod in (f"{name}-{i}" for i in range(pair["replicas"])):
        assert services[pod]["publishNotReadyAddresses"]
        assert services[pod]["selector"] == {"statefulset.kubernetes.io/pod-name": pod}


def status(address, path, **headers):
    request = urllib.request.Request(f"http://{address}{path}", headers=headers)
    try:
        return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=10).status
    except urllib.error.HTTPError as refusal:
        return refusal.code


def test_two_processes_with_the_pods_arguments_answer_its_probes_and_one_takes_over(servers, tmp_path, monkeypatch):
    monkeypatch.setenv("RISKSTREAM_TOKEN", TOKEN)
    servers.run("demo", "desk", "--output", "unused")
    config = tmp_path / "desk/riskstream.toml"
    more = f"[kafka]\nbrokers = '{servers.kafka()}'\n[http]\nlisten = '127.0.0.1:0'\ntoken = '${{RISKSTREAM_TOKEN}}'\n"
    config.write_text(config.read_text() + more)
    servers.run("topics", config)
    [container] = pods()[0]["containers"]
    arguments = [argument.replace("/desk/", "desk/") for argument in container["args"]]

    def probes(address):
        return [
            status(address, container[f"{kind}Probe"]["httpGet"]["path"]) for kind in ["startup", "liveness", "readiness"]
        ]

    first = servers.riskstream(*arguments)
    servers.wait_until("the first to be ready", lambda: probes(first) == [200, 200, 200])
    second = servers.riskstream(*arguments)
    assert probes(second) == [200, 200, 503]
    assert [status(second, path, Authorization=f"Bearer {TOKEN}") for path in ["/", "/metrics", "/api/v1/status"]] == [
        200
    ] * 3
    servers.started[-2].terminate()
    servers.wait_until("the second to be ready", lambda: probes(second) == [200, 200, 200])


def test_systemd_finds_no_fault_in_the_units_and_does_in_a_misspelt_one(tmp_path):
    def faults(key):
        for unit in DEPLOY.glob("systemd/*"):
            text = unit.read_text().replace("/usr/local/bin/riskstream", os.environ["RISKSTREAM"])
            # /bin/kill is in procps, which a container may lack.
            text = text.replace("/bin/kill", shutil.which("true"))
            (tmp_path / unit.name).write_text(text.replace("StateDirectory", key))
        verified = subprocess.run(["systemd-analyze", "verify", *tmp_path.iterdir()], capture_output=True, text=True)
        return verified.returncode, verified.stderr

    assert faults("StateDirectory") == (0, "")
    assert "StateDirectry" in faults("StateDirectry")[1]


def test_the_backtest_unit_writes_in_its_own_folders_and_links_its_metrics_to_the_node_exporters(servers, tmp_path):
    text = (DEPLOY / "systemd/riskstream-backtest.service").read_text().replace("\\\n", "")
    text = text.replace("/var/lib/", f"{tmp_path}/").replace("/etc/riskstream/", "desk/")
    unit = dict(re.findall(r"^(\w+)=(.*)$", text, re.MULTILINE))
    link, backtest = shlex.split(unit["ExecStartPre"]), shlex.split(unit["ExecStart"])
    own = [tmp_path / name for name in unit["StateDirectory"].split()]
    assert Path(backtest[backtest.index("--output") + 1]) in own
    assert Path(backtest[backtest.index("--textfile") + 1]).parent in own
    assert link[0].startswith("+"), "only root may write to the exporter's folder"

    exporter = tmp_path / "prometheus/node-exporter"
    exporter.mkdir(parents=True)
    servers.run("demo", "desk", "--output", "unused")
    subprocess.run([link[0].removeprefix("+"), *link[1:]], check=True)
    command = [os.environ["RISKSTREAM"], *backtest[1:], "--from", "2015-01-02", "--to", "2015-01-30"]
    assert subprocess.run(command, cwd=tmp_path, umask=0o022).returncode in (0, 3)
    [metrics] = exporter.glob("*.prom")
    assert "riskstream_backtest_exceptions{" in metrics.read_text() and metrics.stat().st_mode & 0o004
    subprocess.run(["promtool", "check", "metrics"], input=metrics.read_text(), text=True, check=True)
