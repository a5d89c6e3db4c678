"""The files in deploy/, on a real Prometheus and Alertmanager."""

import json
import re
import signal
import subprocess
import urllib.parse
import urllib.request
from pathlib import Path

DEPLOY = Path(__file__).parents[2] / "deploy"
TOKEN = "0123456789abcdef"


def get(url):
    request = urllib.request.Request(url, headers={"Authorization": f"Bearer {TOKEN}"})
    return urllib.request.build_opener(urllib.request.ProxyHandler({})).open(request, timeout=10).read().decode()


def adapted(name, changes):
    text = (DEPLOY / name).read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, str(new))
    return text


def test_each_rule_passes_its_case_and_has_a_remedy():
    subprocess.run(["promtool", "test", "rules", DEPLOY / "prometheus/alerts.test.yml"], check=True)
    for alert in re.findall(r"alert: (\w+)", (DEPLOY / "prometheus/alerts.yml").read_text()):
        assert alert in (DEPLOY / "prometheus/alerts.test.yml").read_text()
        assert alert in (DEPLOY.parent / "docs/operations.md").read_text()


def test_a_published_shock_and_a_caveat_reach_alertmanager(servers, tmp_path, monkeypatch):
    monkeypatch.setenv("RISKSTREAM_TOKEN", TOKEN)
    held = (DEPLOY.parent / "config/demo/positions.csv").read_text().splitlines()
    put = "euro-put,Emerging/Options,option,1000,USD,EURUSD,put,1.1,1Y,9,1,0"
    rows = [held[0] + ",right,strike,maturity,vol,rate_pct,yield_pct", *(row + ",,,,,," for row in held[1:]), put]
    (tmp_path / "positions.csv").write_text("\n".join(rows) + "\n")
    places = {
        "/demo/positions.csv": "positions.csv",
        "/demo": DEPLOY.parent / "config/demo",
        "/desk/": "",
        "kafka:9092": servers.kafka(),
        "0.0.0.0:9740": "127.0.0.1:0",
    }
    (tmp_path / "desk.toml").write_text(adapted("riskstream.toml", places))
    servers.run("publish", "desk.toml", "--from", "2015-01-02", "--to", "2015-01-14", "--partitions", "1")
    service = servers.riskstream("run", "desk.toml")
    prometheus, alertmanager = servers.free_address(), servers.free_address()
    (tmp_path / "token").write_text(TOKEN)
    places = {"riskstream:9740": service, "alertmanager:9093": alertmanager, "/run/secrets": tmp_path, "5s": "1s"}
    places["node-exporter:9100"] = servers.free_address()
    (tmp_path / "alerts.yml").write_text(adapted("prometheus/alerts.yml", {"for: 1m": "for: 2s"}))
    (tmp_path / "prometheus.yml").write_text(adapted("prometheus/prometheus.yml", places))
    routing = f"--config.file={DEPLOY}/alertmanager/alertmanager.yml"
    listen = "--web.listen-address="
    servers.start(
        "prometheus-alertmanager", routing, listen + alertmanager, "--cluster.listen-address=", "--storage.path=am"
    )
    servers.start("prometheus", "--config.file=prometheus.yml", listen + prometheus, "--storage.tsdb.path=tsdb")

    def query(expression):
        return json.loads(get(f"http://{prometheus}/api/v1/query?query={urllib.parse.quote(expression)}"))["data"]["result"]

    def firing(name):
        alerts = json.loads(get(f"http://{alertmanager}/api/v2/alerts"))
        return [alert for alert in alerts if alert["labels"]["alertname"] == name]

    def breaches():
        return firing("RiskLimitBreach")

    servers.wait_until("a scrape of a limit in order", lambda: query("riskstream_limit_utilisation_ratio < 1"))
    assert breaches() == []
    servers.run("publish", "desk.toml", "--from", "2015-01-15", "--to", "2015-01-15")
    [alert] = servers.wait_until("the alert", breaches)
    assert (alert["labels"]["limit"], alert["receivers"]) == ("G10 VaR", [{"name": "desk-urgent"}])
    assert not (tmp_path / "out/manifests/2015-01-15.json").exists(), "it came from live figures, before the close"

    [alert] = servers.wait_until("the caveat's alert", lambda: firing("RiskCaveat"))
    assert len(query("riskstream_caveat")) == 3, "three books have it, and make one alert"
    assert (alert["labels"]["caveat"], alert["receivers"]) == ("constant_vol", [{"name": "desk"}])
    assert alert["annotations"]["description"] == "euro-put: its volatility stays at 9 in every scenario.\n"

    metrics = get(f"http://{service}/metrics")
    subprocess.run(["promtool", "check", "metrics"], input=metrics, text=True, check=True)
    for panel in json.loads((DEPLOY / "grafana/dashboard.json").read_text())["panels"]:
        expression = panel["targets"][0]["expr"].replace("$book", "/").replace("$__rate_interval", "1m")
        servers.wait_until(expression, lambda expression=expression: query(expression))


def test_a_service_that_cannot_read_alerts_and_its_standby_only_when_alone(servers, tmp_path):
    servers.run("demo", "desk", "--output", "unused")
    config = tmp_path / "desk/riskstream.toml"
    config.write_text(f"{config.read_text()}[kafka]\nbrokers = '{servers.kafka()}'\n[http]\nlisten = '127.0.0.1:0'\n")
    service = servers.riskstream("run", config)
    standby, prometheus = servers.riskstream("run", config, "--standby"), servers.free_address()
    places = {"riskstream:9740": f'{service}", "{standby}', "/run/secrets": tmp_path, "5s": "1s"}
    places |= {name: servers.free_address() for name in ["alertmanager:9093", "node-exporter:9100"]}
    (tmp_path / "token").write_text(TOKEN)
    (tmp_path / "prometheus.yml").write_text(adapted("prometheus/prometheus.yml", places))
    (tmp_path / "alerts.yml").write_text(adapted("prometheus/alerts.yml", {"[2m:5s]": "[2m:1s]"}))
    servers.start("prometheus", "--config.file=prometheus.yml", f"--web.listen-address={prometheus}")

    def raised():
        """Pending alerts too."""
        alerts = json.loads(get(f"http://{prometheus}/api/v1/alerts"))["data"]["alerts"]
        return {(alert["labels"]["alertname"], alert["labels"].get("instance")) for alert in alerts}

    servers.wait_until("the alert for a missing topic", lambda: ("RiskFiguresNotReady", service) in raised())
    assert {instance for _, instance in raised()} == {service}
    # A frozen process keeps its lock.
    servers.started[0].send_signal(signal.SIGSTOP)
    servers.wait_until("the alert for a lone standby", lambda: ("RiskOnlyStandbys", None) in raised())
    assert standby not in {instance for _, instance in raised()}
