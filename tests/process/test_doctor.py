import json
import os
import re
import shutil
from pathlib import Path

import pytest
from harness import GCPACE, MIB, PYTHON, ROOT, SHIM, allocator_library, paced, program, run, tool
from test_hazards import UNLOADABLE
from test_memory_limit import cgroup, version_1


def doctor(*words, status=0, **options):
    text = run(GCPACE, "doctor", *words, status=status, **options).stdout
    return dict(re.split(r"  +", line, maxsplit=1) for line in text.splitlines())


def compiled(path, source, *flags):
    path.parent.mkdir(exist_ok=True)
    run("cc", "-rdynamic", *flags, "-xc", "-", "-o", path, input=source)
    return path


def script(path, text):
    path.write_text(text)
    path.chmod(0o755)
    return path


@pytest.mark.parametrize(
    "command, runtime",
    [(PYTHON, "python 3."), ("ruby", "ruby 3."), ("java", "jvm "), ("node", "node V8"), ("lua5.4", "lua 5.4"),
     ("luajit", "luajit"), ("php", "php 8"), ("guile", "guile"), ("Rscript", "r 4."),
     (program("ml_expat"), "ocaml"),
     (program("boehm_conformance"), "boehm 8"), (program("pacing"), "its own"), ("bundle", "ruby 3.")],
)  # fmt: skip
def test_each_runtime_will_work(command, runtime):
    found = doctor("--", tool(command), "an argument")
    assert found["runtime"].startswith(runtime) and (found["malloc"], found["pacing"]) == ("counted", "will work")


def test_none_of_the_users_code_runs(tmp_path):
    mark = tmp_path / "ran"
    doctor(PYTHON, "-c", f"open('{mark}', 'w')")
    doctor(script(tmp_path / "job", f"#!/usr/bin/env -S A=1 ruby -w\nFile.write '{mark}', ''"))
    assert doctor(script(tmp_path / "start", f"#!/bin/sh\n: >{mark}"), status=1)["pacing"].startswith("cannot tell")
    source = f"""int creat(const char*, int); __attribute__((constructor)) void f() {{ creat("{mark}", 0); }}
        int main() {{}}"""
    assert "no runtime" in doctor(compiled(tmp_path / "plain", source), status=1)["pacing"]
    doctor(compiled(tmp_path / "static", source, "-static"), status=1)
    assert not mark.exists()


@pytest.mark.parametrize("launch", ["exec", ""])
def test_a_version_managers_stand_in_is_followed(launch, tmp_path):
    stand_in = script(tmp_path / "python3", f'#!/bin/sh\n{launch} {PYTHON} "$@"\ntrue')
    assert doctor(stand_in)["runtime"].startswith("python")


@pytest.mark.parametrize("reason", UNLOADABLE)
def test_a_program_that_ignores_a_preload(reason, tmp_path):
    (compiler, *flags), source = UNLOADABLE[reason]
    run(tool(compiler), *flags, "-xc", "-", "-o", tmp_path / "program", input=source)
    for command in tmp_path / "program", script(tmp_path / "job", f"#!{tmp_path}/program\n"):
        assert reason in doctor("env", "A=1", command, status=1)["pacing"]


def altered(path, change):
    path.write_bytes(change(Path(program("pacing")).read_bytes()))
    path.chmod(0o755)
    return path


def overwrite(offset, new):
    return lambda image: image[:offset] + new + image[offset + len(new):]


# The offsets are those of e_machine, e_phoff and e_shoff in the file's header.
DAMAGE = {
    "only the magic number": (lambda image: image[:4], "is cut short or damaged"),
    "half a header": (lambda image: image[:32], "is cut short or damaged"),
    "half a segment's header": (lambda image: image[:100], "is cut short or damaged"),
    "half the loader's name": (lambda image: image[:image.index(b"/ld-")], "is cut short or damaged"),
    "no code": (lambda image: image[:2000], "the program does not start"),
    "another machine": (overwrite(18, b"\xf3\0"), "is for another architecture"),
    "segments past the end": (overwrite(32, b"\x7f" * 8), "is cut short or damaged"),
    "sections past the end": (overwrite(40, b"\x7f" * 8), "no runtime"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_program(damage, tmp_path):
    change, reason = DAMAGE[damage]
    assert reason in doctor(altered(tmp_path / "program", change), status=1, cwd=tmp_path)["pacing"]


def test_a_program_that_runs_despite_its_damage_is_still_paced(tmp_path):
    for change in overwrite(6, b"\0"), lambda image: image[:-100]:
        summary = paced(altered(tmp_path / "program", change)).summary
        assert summary["reclaimed_bytes"] > 300 * MIB and summary["notes"] == []


def test_a_program_for_musl_is_judged_by_its_loader(tmp_path):
    loader = script(tmp_path / "ld-musl-test.so.1", "#!/bin/sh\necho 'symbol not found' >&2")
    binary = compiled(tmp_path / "program", "int main() {}", f"-Wl,--dynamic-linker={loader}")
    assert "cannot load this build of gcpace (symbol not found)" in doctor(binary, status=1)["pacing"]


def test_a_set_uid_program(tmp_path):
    path = tool("su")
    if os.geteuid() == 0:
        path = shutil.copy("/bin/true", tmp_path)
        os.chown(path, 65534, -1)
        os.chmod(path, 0o4755)
    assert "set-uid" in doctor(path, status=1)["pacing"]


def test_unsupported_versions(tmp_path):
    source = 'const char *Py_GetVersion(void) { return "3.99.0 (main)"; } int main(void) {}'
    for name in "python3", "embedder":
        assert "python 3.99.0 is not paced" in doctor(compiled(tmp_path / name, source), status=1)["pacing"]
    (tmp_path / "release").write_text('JAVA_VERSION="11.0.2"\n')
    found = doctor(compiled(tmp_path / "bin/java", "void JLI_Launch() {} int main() {}"), status=1)
    assert found["runtime"] == "jvm 11.0.2" and "only HotSpot from version 17" in found["pacing"]


@pytest.mark.parametrize("version, is_untested", [("17.0.1", False), ("25", False), ("28", True), ("99-ea", True)])
def test_a_jdk_is_judged_by_its_release_file(version, is_untested, tmp_path):
    (tmp_path / "release").write_text(f'JAVA_VERSION="{version}"\n')
    found = doctor(compiled(tmp_path / "bin/java", "void JLI_Launch() {} int main() {}"))
    assert (found["runtime"], found["pacing"], "version" in found) == (f"jvm {version}", "will work", is_untested)


def test_shadowing_allocators(tmp_path):
    jemalloc = allocator_library("jemalloc")
    assert doctor(PYTHON, env={"LD_PRELOAD": jemalloc})["malloc"] == "counted"
    shadowed = doctor("env", f"LD_PRELOAD={jemalloc}:{SHIM}", PYTHON, status=1)
    assert "libjemalloc.so.2 defines malloc" in shadowed["pacing"]
    for words in [f"LD_PRELOAD={jemalloc}"], ["-i"], ["-u", "LD_PRELOAD"]:
        assert "env takes gcpace out" in doctor("env", *words, PYTHON, status=1)["pacing"]
    source = "void *__libc_malloc(long); void *malloc(unsigned long n) { return __libc_malloc(n); } int main() {}"
    assert "the program itself defines malloc" in doctor(compiled(tmp_path / "own", source), status=1)["pacing"]


def test_the_memory_limit_and_other_settings(tmp_path):
    flags = cgroup(tmp_path, max=600 * MIB, current=0)
    assert doctor(*flags, PYTHON)["memory limit"] == "600 MiB, from the control group"
    assert doctor(*flags, PYTHON, env={"GCPACE_MEMORY_LIMIT": "50%"})["memory limit"].startswith("300 MiB")
    assert doctor("--system-root", tmp_path / "empty", PYTHON)["memory limit"].startswith("none")
    assert "the policy is off" in doctor("--policy=off", PYTHON, status=1)["pacing"]
    assert "needs the helper" in doctor("--no-helper-thread", tool("java"), status=1)["pacing"]


ECS = {"AWS_EXECUTION_ENV": "AWS_ECS_FARGATE", "ECS_CONTAINER_METADATA_URI_V4": "x", "ECS_CONTAINER_METADATA_URI": "x"}


def test_a_tasks_limit_that_ecs_hides(tmp_path):
    flags = cgroup(tmp_path, max="max", high="max", current=0)
    for name, value in ECS.items():
        found = doctor(*flags, PYTHON, env=dict.fromkeys(ECS, "") | {name: value})
        assert found["memory limit"] == "none that is visible" and "a task's limit cannot be seen" in found["ECS"]
    assert "ECS" in doctor(*flags, "--memory-limit=90%", PYTHON, env=ECS)
    assert "ECS" not in doctor(*flags, "--memory-limit=none", PYTHON, env=ECS)
    assert "ECS" not in doctor(*flags, PYTHON, env=dict.fromkeys(ECS, "") | {"AWS_EXECUTION_ENV": "AWS_Lambda_ruby3.2"})


def test_the_limits_that_ecs_shows(tmp_path):
    task = json.loads((ROOT / "recipes/ecs-task.json").read_text())
    (container,) = task["containerDefinitions"]
    of_container = cgroup(tmp_path / "2", max=container["memory"] * MIB, current=0)
    of_task = version_1(tmp_path / "1", stat=f"hierarchical_memory_limit {int(task['memory']) * MIB}")
    for flags in of_container, of_task:
        found = doctor(*flags, PYTHON, env=ECS)
        assert found["memory limit"].endswith(" GiB, from the control group") and "ECS" not in found


def test_an_entry_point_that_uses_the_preload(tmp_path):
    assert "can drop its allocator" in doctor(ROOT / "tests/servers/docker-entrypoint", "puma", status=1)["LD_PRELOAD"]
    assert "LD_PRELOAD" not in doctor(script(tmp_path / "start", '#!/bin/sh\n# No LD_PRELOAD.\nexec "$@"'), status=1)


def test_a_program_that_cannot_start(tmp_path):
    assert "'no\\x1b'" in run(GCPACE, "doctor", "no\x1b", status=127).stderr
    run(GCPACE, "doctor", tmp_path, status=126)
    run(GCPACE, "doctor", script(tmp_path / "loop", f"#!{tmp_path}/loop\n"), status=126)
    assert "doctor needs a command" in run(GCPACE, "doctor", status=2).stderr
    compiled(tmp_path / "libgone.so", "int gone;", "-shared")
    binary = compiled(tmp_path / "needy", "int main() {}", f"-L{tmp_path}", "-Wl,--no-as-needed", "-lgone")
    assert "libgone.so: cannot open" in doctor(binary, status=1)["pacing"]
