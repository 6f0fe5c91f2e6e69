"""The documented alerts, under promtool, and the metrics that they read."""

import json
import re
import subprocess

import pytest
from harness import GCPACE, MIB, PYTHON, ROOT, SHIM, cgroup, environment, promtool, run
from test_live_view import running
from test_memory_limit import full_of_slab

RULES = (ROOT / "recipes/alerts.yml").read_text()
WORKER = {"pid": "7"}
GROUP = {"group": "/app"}
MINUTES = 180


def series(name, labels, values):
    text = ",".join(f'{key}="{value}"' for key, value in labels.items())
    return {"series": f"gcpace_{name}{{{text}}}", "values": f"{values}x{MINUTES}"}


def cpu(gc_s):
    return [series("gc_cpu_seconds_total", WORKER, f"0+{gc_s}"), series("process_cpu_seconds_total", WORKER, "0+60")]


def container(used):
    return [series("group_used_bytes", GROUP, used), series("group_limit_bytes", GROUP, 1000),
            series("resident_bytes", WORKER, 240), series("memory_limit_bytes", WORKER, 1000)]  # fmt: skip


def worker(resident, limit):
    return [series("resident_bytes", WORKER, resident), series("memory_limit_bytes", WORKER, limit)]


def parts(part, mib_a_minute):
    return [series("part_bytes", WORKER | {"part": part}, f"0+{mib_a_minute * MIB}")]


CASES = [
    ("CollectingTooMuch", cpu(20), WORKER),
    ("CollectingTooMuch", cpu(3), None),
    ("NearTheMemoryLimit", container(960), GROUP),
    ("NearTheMemoryLimit", container(800), None),
    ("NearTheMemoryLimit", worker(950, 1000), WORKER),
    ("NearTheMemoryLimit", worker(950, 0), None),
    ("MemoryKeepsGrowing", parts("live", 3), WORKER),
    ("MemoryKeepsGrowing", parts("managed_heap", 3), WORKER),
    ("MemoryKeepsGrowing", parts("live", 1), None),
    ("MemoryKeepsGrowing", parts("file", 3), None),
    ("FullCollectionsHeldBack", [series("withheld_pause_seconds", WORKER, 0.4)], WORKER),
    ("FullCollectionsHeldBack", [series("withheld_pause_seconds", WORKER, 0)], None),
]


@pytest.mark.parametrize("alert, inputs, labels", CASES)
def test_an_alert_fires_when_it_should_and_only_then(tmp_path, alert, inputs, labels):
    expected = {"eval_time": "170m", "alertname": alert, "exp_alerts": [{"exp_labels": labels}] if labels else []}
    test = {"interval": "1m", "input_series": inputs, "alert_rule_test": [expected]}
    (tmp_path / "rules").write_text(RULES)
    (tmp_path / "test").write_text(json.dumps({"rule_files": ["rules"], "tests": [test]}))
    assert "SUCCESS" in run(promtool(), "test", "rules", "test", cwd=tmp_path).stdout


@pytest.mark.parametrize("version", [1, 2])
def test_a_container_that_is_full_of_the_kernels_caches_is_not_near_its_limit(tmp_path, version):
    full_of_slab(tmp_path, version)
    with running(GCPACE_SYSTEM_ROOT=tmp_path) as process:
        (tmp_path / f"proc/{process.pid}").symlink_to("self")
        text = run(GCPACE, "metrics", env={"GCPACE_SYSTEM_ROOT": tmp_path}).stdout
    found = dict(re.findall(r'^gcpace_(group_\w+){group="/"} (\d+)$', text, re.M))
    inputs = [series(name, GROUP, value) for name, value in found.items()]
    test_an_alert_fires_when_it_should_and_only_then(tmp_path, "NearTheMemoryLimit", inputs, None)
    assert found == {"group_used_bytes": str(200 * MIB), "group_limit_bytes": str(1000 * MIB)}


def test_every_alert_has_a_case():
    assert set(re.findall(r"alert: (\w+)", RULES)) == {alert for alert, _, labels in CASES if labels}


def test_the_metrics_have_the_parts_the_pauses_and_the_group(tmp_path):
    cgroup(tmp_path, max=4000 * MIB, current=900 * MIB, stat=f"inactive_file {100 * MIB}")
    code = "kept = b'x' * (200 << 20)\nfor _ in range(200): a = [b'x' * (1 << 20)]; a.append(a)\n"
    code += "print(flush=True); input()"
    env = environment(LD_PRELOAD=SHIM, GCPACE_SYSTEM_ROOT=tmp_path)
    with subprocess.Popen([PYTHON, "-c", code], env=env, stdin=-1, stdout=-1) as process:
        process.stdout.readline()
        (tmp_path / f"proc/{process.pid}").symlink_to("self")
        text = run(GCPACE, "metrics", env={"GCPACE_SYSTEM_ROOT": tmp_path}).stdout
        process.stdin.write(b"\n")

    def values(name):
        return [float(each) for each in re.findall(rf'^gcpace_{name}{{pid="{process.pid}".*}} (.*)$', text, re.M)]

    assert sum(values("part_bytes")) == values("resident_bytes")[0]
    assert values("part_bytes")[0] == pytest.approx(200 * MIB, rel=0.1)
    assert 0 < values("longest_pause_seconds")[0] and 0 < values("pause_seconds_total")[0] < 60
    assert values("memory_used_bytes") == [800 * MIB]
    assert f'gcpace_group_used_bytes{{group="/"}} {800 * MIB}\n' in text
    assert f'gcpace_group_limit_bytes{{group="/"}} {4000 * MIB}\n' in text
    run(promtool(), "check", "metrics", input=text)
