"""OCaml 5 and its domains. Debian 12 has OCaml 4, so `scripts/versions ocaml` runs these."""

import shutil
from concurrent.futures import ThreadPoolExecutor

import pytest
from harness import MIB, ROOT, paced, run, tool
from test_conformance import RUNS, expect_reclaimed


@pytest.fixture(scope="module")
def version():
    found = run(tool("ocamlopt"), "-version").stdout.strip()
    if found.startswith("4."):
        pytest.skip("does not apply: OCaml 4 has no domains")
    return found


@pytest.fixture(scope="module")
def domains(version, tmp_path_factory):
    folder = tmp_path_factory.mktemp("ocaml")
    source = shutil.copy(ROOT / "tests/conformance/domains/ml_domains.ml", folder)
    run(tool("ocamlfind"), "ocamlopt", "-w", "-58", "-package", "expat,unix", "-linkpkg", source, "-o", folder / "run")
    return folder / "run"


def relabelled(domains, version, label, folder):
    fake = shutil.copy(domains, folder)
    with open(fake, "wb") as file:
        file.write(domains.read_bytes().replace(version.encode() + b"\0", label.encode() + b"\0"))
    return fake


@pytest.mark.parametrize("mode", ["workers", "short_lived", "sleeping", "busy", "forced", "finalisers"])
@pytest.mark.parametrize("max_pause", ["0", "20ms"])
def test_garbage_is_reclaimed_beside_other_domains(domains, version, mode, max_pause):
    done = paced(domains, mode, 1200, flags=["--policy", "fixed", "--limit", "32M", "--max-pause", max_pause])
    assert (done.stdout, done.summary["runtime_version"], done.summary["notes"]) == ("ok\n", version, [])
    assert done.summary["freed_bytes"] > 900 * MIB and done.summary["peak_live_bytes"] < 300 * MIB


def test_domains_start_and_end_under_constant_requests(domains):
    flags = ["--policy", "fixed", "--limit", "256K"]
    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(lambda _: paced(domains, "short_lived", 8, flags=flags), range(RUNS // 4)))
    assert {done.stdout for done in runs} == {"ok\n"}
    assert sum(done.summary["requested_collections"] for done in runs) >= len(runs)


def test_the_incremental_policy_runs_in_slices(domains):
    summary = paced(domains, "plain", 1200, flags=["--policy", "incremental"]).summary
    assert summary["requested_collections"] > 20 and summary["peak_live_bytes"] < 400 * MIB


def test_a_version_from_the_future_is_paced_as_untested(domains, version, tmp_path):
    summary = paced(relabelled(domains, version, "5.9.0", tmp_path), "workers", 800).summary
    expect_reclaimed(summary)
    assert summary["runtime_untested"] and summary["notes"][0].startswith("ocaml 5.9.0 is untested: ")


def test_an_earlier_ocaml_5_is_counted_only(domains, version, tmp_path):
    summary = paced(relabelled(domains, version, "5.1.0", tmp_path), "plain", 100).summary
    assert summary["requests"] == 0 and summary["notes"][0].startswith("ocaml 5.1.0 is not paced: ")


def test_a_runtime_that_frees_itself_at_exit_is_counted_only(domains):
    summary = paced(domains, "plain", 100, env={"OCAMLRUNPARAM": "b,c=1"}).summary
    assert summary["requests"] == 0 and "free its own state" in summary["notes"][0]
