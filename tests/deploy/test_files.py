"""The files in deploy/, before their own offline checkers and against each other."""

import json
import re
import runpy
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from grafana_foundation_sdk.cog.plugins import register_default_plugins
from grafana_foundation_sdk.models.dashboard import Dashboard

from markwatch.cli import run

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"
PROGRAMS = Path(sys.executable).parent


def load(name):
    return yaml.safe_load((DEPLOY / name).read_text())


@pytest.mark.parametrize(
    "command",
    [
        "promtool check config prometheus/prometheus.yml prometheus/compose.yml",
        "promtool check config prometheus/kubernetes.yml",
        "promtool test rules prometheus/alerts_test.yml",
        "amtool check-config alertmanager/alertmanager.yml",
        f"{PROGRAMS}/check-jsonschema --builtin-schema vendor.compose-spec compose/compose.yml "
        "compose/keys.yml",
    ],
    ids=["prometheus", "prometheus-kubernetes", "rules", "alertmanager", "compose"],
)
def test_its_own_checker_accepts_it(command):
    assert subprocess.run(command.split(), cwd=DEPLOY, check=False).returncode == 0


def test_each_alert_has_a_unit_test_that_fires_it_and_a_runbook_entry():
    groups, tests = load("prometheus/alerts.yml")["groups"], load("prometheus/alerts_test.yml")
    alerts = {rule["alert"]: rule for group in groups for rule in group["rules"] if "alert" in rule}
    cases = [case for test in tests["tests"] for case in test["alert_rule_test"]]
    assert {case["alertname"] for case in cases if case["exp_alerts"]} == set(alerts)
    runbook = (ROOT / "docs/runbook.md").read_text()
    assert set(re.findall(r"^## (Markwatch\w+)$", runbook, re.MULTILINE)) == set(alerts)
    for name, rule in alerts.items():
        assert rule["annotations"]["runbook"] == f"docs/runbook.md#{name.lower()}"


def test_the_dashboards_are_what_their_generator_writes_and_lead_with_vmaf():
    written = {path.name: path.read_text() for path in (DEPLOY / "grafana/dashboards").iterdir()}
    assert written == runpy.run_path(str(DEPLOY / "grafana/generate.py"))["render"]()
    register_default_plugins()
    for text in written.values():
        assert "markwatch_vmaf" in Dashboard.from_json(json.loads(text)).panels[0].targets[0].expr


def assert_accepted(arguments, config, monkeypatch):
    """The command line, with its --config file where it lies in the checkout."""
    monkeypatch.setenv("MARKWATCH_KEY", "a key")
    line = re.sub(r"/etc/markwatch/\S+", str(config), " ".join(arguments))
    assert run([*line.split(), "--check"]) == 0


def test_compose_mounts_what_exists_where_the_others_expect_it(monkeypatch):
    services = load("compose/compose.yml")["services"]
    volumes = [v for s in services.values() for v in s["volumes"] if isinstance(v, str)]
    mounts = dict(volume.split(":")[:2] for volume in volumes if volume.startswith("."))
    assert all((DEPLOY / "compose" / source).exists() for source in mounts)
    (provider,) = load("grafana/provisioning/dashboards/markwatch.yml")["providers"]
    assert provider["options"]["path"] == mounts["../grafana/dashboards"]
    assert all(p.startswith("127.0.0.1:") for s in services.values() for p in s.get("ports", []))
    assert_accepted(services["receiver"]["command"], DEPLOY / "compose/receiver.toml", monkeypatch)
    assert_accepted(services["tap"]["command"], DEPLOY / "compose/tap.toml", monkeypatch)
    assert_accepted(services["wall"]["command"], DEPLOY / "compose/wall.toml", monkeypatch)


def test_compose_gives_each_daemon_its_own_keys_and_their_group(tmp_path, monkeypatch):
    for name in ("studio", "london"):
        assert run(["keygen", str(tmp_path / name)]) == 0
    overlay, services = load("compose/keys.yml"), load("compose/compose.yml")["services"]
    assert set(overlay["secrets"]) == {path.name for path in tmp_path.iterdir()}
    for name, service in overlay["services"].items():
        *usual, secret, public = service["command"]
        assert usual == services[name]["command"]
        assert service["secrets"] == [flag.rpartition("/")[2] for flag in (secret, public)]
        assert "MARKWATCH_KEYS_GID" in service["group_add"][0]
        if name != "sender":
            command = [part.replace("/run/secrets", str(tmp_path)) for part in service["command"]]
            assert_accepted(command, DEPLOY / f"compose/{name}.toml", monkeypatch)


def test_kubernetes_accepts_the_manifests_and_each_pod_is_a_shard(tmp_path, monkeypatch):
    for path in (DEPLOY / "kubernetes").iterdir():
        kubernetes_validate.validate(load(path), "1.28", strict=True)
    spec = load("kubernetes/receivers.yml")["spec"]
    pod = spec["template"]["spec"]
    (keys,) = [volume["secret"] for volume in pod["volumes"] if "secret" in volume]
    assert (keys["defaultMode"], pod["securityContext"]["fsGroup"]) == (0o440, 10001)
    *arguments, shard = spec["template"]["spec"]["containers"][0]["args"]
    assert shard == f"--shard=$(POD_INDEX)/{spec['replicas']}"
    job, _ = load("prometheus/kubernetes.yml")["scrape_configs"]
    assert len(job["static_configs"][0]["targets"]) == spec["replicas"]
    config = tmp_path / "receiver.toml"
    config.write_text(load("kubernetes/config.yml")["data"]["receiver.toml"])
    assert_accepted([*arguments, shard.replace("$(POD_INDEX)", "0")], config, monkeypatch)
    config.write_text(load("kubernetes/config.yml")["data"]["wall.toml"])
    assert config.read_text().count(".markwatch:8464") == spec["replicas"]
    (wall,) = load("kubernetes/wall.yml")["spec"]["template"]["spec"]["containers"]
    assert_accepted(wall["args"], config, monkeypatch)


@pytest.mark.parametrize(
    ("unit", "config"),
    [
        ("markwatch-receive", "receiver"),
        ("markwatch-send@", "send-news"),
        ("markwatch-tap@", "tap-sport"),
        ("markwatch-wall", "wall"),
    ],
)
def test_systemd_accepts_a_unit_and_finds_it_hardened(unit, config, tmp_path, monkeypatch):
    text = (DEPLOY / f"systemd/{unit}.service").read_text()
    installed = tmp_path / f"{unit.replace('@', '@news')}.service"
    installed.write_text(text.replace("/opt/markwatch/bin", str(PROGRAMS)))
    # It only warns of a setting that it does not know, so any word about the unit is a failure.
    verified = subprocess.run(
        ["systemd-analyze", "verify", installed], capture_output=True, text=True, check=True
    )
    assert "markwatch" not in verified.stdout + verified.stderr
    subprocess.run(
        ["systemd-analyze", "security", "--offline=yes", "--threshold=20", installed], check=True
    )
    name = installed.name.replace("@news", "@" + config.partition("-")[2])
    credential = re.search(r"^LoadCredential=(\w+):", text, re.MULTILINE)[1]
    assert (
        f"/run/credentials/{name}/{credential}_" in (DEPLOY / f"systemd/{config}.toml").read_text()
    )
    arguments = re.search(r"^ExecStart=\S+ (.*)", text, re.MULTILINE)[1].split()
    assert_accepted(arguments, DEPLOY / f"systemd/{config}.toml", monkeypatch)
