"""Programs that know nothing of collectors behave the same under the shim."""

import os
import shutil
import tempfile

import pytest
from harness import SHIM, missing, ordinary_user, preloaded, run, tool

CXX = "#include <map>\n#include <iostream>\nint main() { std::cout << std::map<int, int>{{1, 2}}[1]; }"
SCRIPTS = {
    "bash": "a=(); for i in {1..3000}; do a+=($i); done; echo ${#a[@]} $(sort -rn <(seq 5) | head -1)",
    "git": "git init -q -b main . && seq 99999 >f && git add f && git gc -q && git write-tree",
    "make": "printf 'all: a b\\n\\t@cat a b\\na b:\\n\\t@echo $@ >$@\\n' >Makefile && make -j2",
    "g++": f"g++ -xc++ - <<<'{CXX}' && ./a.out",
    "gdb": "gdb -batch -nx -ex 'catch syscall exit_group' -ex run -ex 'python print(6 * 7)' "
    "-ex continue /bin/false | sed 's/process [0-9]*//; s/0x[0-9a-f]*//g'",
    "perl": """perl -Mthreads -e 'print threads->create(sub { scalar keys %{{map { $_, 1 } 1..99999}} })->join'""",
}


@pytest.mark.parametrize("name", SCRIPTS)
def test_same_output(name, tmp_path):
    tool(name)
    outputs = []
    for way, env in (run, {}), (preloaded, {"GCPACE_POLICY": "fixed", "GCPACE_LIMIT": "64K"}):
        folder = tmp_path / way.__name__
        folder.mkdir()
        done = way("bash", "-c", SCRIPTS[name], cwd=folder, env=env)
        outputs.append((done.stdout, done.stderr))
    assert outputs[0] == outputs[1] and outputs[0][0]


def test_chromium_with_its_own_allocator_and_sandbox():
    """As an ordinary user, because it does not use its sandbox as root."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        shim = shutil.copy(SHIM, folder)
        user = ordinary_user()
        if run(*user, "unshare", "--user", "true", status=None).returncode != 0:
            missing("a user namespace for Chromium's sandbox")
        flags = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync --dump-dom
            --disable-background-networking --disable-component-update""".split()
        page = "data:text/html,<script>document.write(Array(1e6).fill(1).length)</script>"
        for preload in "", shim:
            done = run(*user, "env", f"HOME={folder}", f"LD_PRELOAD={preload}", tool("chromium"), *flags,
                       "--host-resolver-rules=MAP * ~NOTFOUND", f"--user-data-dir={folder}/{len(preload)}",
                       page)  # fmt: skip
            assert "<body>1000000</body>" in done.stdout and "cannot be preloaded" not in done.stderr
