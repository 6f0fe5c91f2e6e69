"""Each way of getting gcpace runs the main job, with the source and the build tree gone."""

import os
import pty
import select
import shutil
import tempfile
import types
from pathlib import Path

import pytest
from harness import GCPACE, JOBS, ROOT, WORKLOADS, environment, eventually, ordinary_user, program, run, tool

CONSUMER = """
cmake_minimum_required(VERSION 3.21)
project(consumer C)
{}
foreach(name IN LISTS examples)
  add_executable(${{name}} %s/${{name}}.c)
endforeach()
{}
""" % (ROOT / "tests/examples")


@pytest.fixture(scope="module")
def shipped():
    """Built, installed and packed by a user who is not root, and then moved."""
    with tempfile.TemporaryDirectory() as temporary:
        folder = Path(temporary)
        folder.chmod(0o777)
        unwanted = shutil.ignore_patterns(".git", "__pycache__")

        def ignore(at, names):
            return unwanted(at, names) | {n for n in names if Path(at) == ROOT and n.startswith("build")}

        shutil.copytree(ROOT, folder / "source", ignore=ignore)
        git = ["git", "-C", folder / "source", "-c", "user.name=test", "-c", "user.email=test@localhost"]
        for words in ["init", "-b", "main"], ["add", "."], ["commit", "-m", "Copy"]:
            run(*git, *words)
        run(*git, "clone", "--bare", ".", "../gcpace.git")

        def user(*command):
            run(*ordinary_user(), *command, cwd=folder, timeout=1200, env={"HOME": folder, "PATH": "/usr/bin:/bin"})

        # With no build type the libraries are still optimised, and the command compiles in half the time.
        user("cmake", "-S", "source", "-B", "build", f"-DCMAKE_INSTALL_LIBDIR=lib/{os.uname().machine}-linux-gnu",
             "-DCMAKE_BUILD_TYPE=None")  # fmt: skip
        user("cmake", "--build", "build", "--parallel", JOBS)
        user("cmake", "--install", "build", "--prefix", folder / "first")
        user("cpack", "--config", "build/CPackConfig.cmake")
        for gone in "source", "build", "_CPack_Packages":
            shutil.rmtree(folder / gone)
        yield types.SimpleNamespace(
            prefix=(folder / "first").rename(folder / "moved"),
            deb=next(folder.glob("gcpace_*.deb")),
            url=f"file://{folder}/gcpace.git",
        )


def expect_the_main_job(prefix):
    done = run(prefix / "bin/gcpace", "run", "--sites", "--", tool("ruby"), WORKLOADS / "rb_stores.rb", 600, cwd="/")
    assert done.stdout == "600\n" and "verdict: garbage" in done.stderr and "libcrypto" in done.stderr


def consume(folder, get, examples, *flags):
    links = "\n".join(f"target_link_libraries({name} gcpace::{target})" for name, target in examples.items())
    (folder / "CMakeLists.txt").write_text(CONSUMER.format(get, links))
    run("cmake", "-S", folder, "-B", folder / "build", f"-Dexamples={';'.join(examples)}", *flags)
    run("cmake", "--build", folder / "build", "--parallel", JOBS, timeout=1200)
    outputs = {"linked": "peak 4", "core": "peak 33 MiB of gpu", "optional": "peak 1000 MiB without"}
    for name in examples:
        assert run(folder / "build" / name).stdout.startswith(outputs[name])


def test_the_installed_command(shipped):
    expect_the_main_job(shipped.prefix)
    shim = next(shipped.prefix.rglob("libgcpace.so"))
    assert "soname: [libgcpace.so.1]" in run("readelf", "-d", shim).stdout


def test_find_package(shipped, tmp_path):
    examples = {"linked": "gcpace", "core": "core", "optional": "optional"}
    consume(tmp_path, "find_package(gcpace 0.1 REQUIRED)", examples, f"-DCMAKE_PREFIX_PATH={shipped.prefix}")


def test_pkg_config(shipped, tmp_path):
    env = {"PKG_CONFIG_PATH": next(shipped.prefix.rglob("pkgconfig"))}

    def ask(*words):
        return run(tool("pkg-config"), *words, "gcpace", env=env).stdout.split()

    run("cc", ROOT / "tests/examples/linked.c", "-o", tmp_path / "linked", *ask("--cflags", "--libs"))
    assert run(tmp_path / "linked", env={"LD_LIBRARY_PATH": ask("--variable=libdir")[0]}).stdout.startswith("peak 4")
    assert run(program("pacing"), env={"LD_PRELOAD": ask("--variable=preload")[0]}).stdout == "40 auto\n"


def test_fetch_content_builds_only_what_is_linked(shipped, tmp_path):
    get = f"""include(FetchContent)
        FetchContent_Declare(gcpace GIT_REPOSITORY {shipped.url} GIT_TAG main)
        FetchContent_MakeAvailable(gcpace)"""

    def built():
        return {path.name for path in (tmp_path / "build/_deps/gcpace-build").glob("[lb]i[bn]/*")}

    consume(tmp_path, get, {"core": "core"}, "-DCMAKE_BUILD_TYPE=Debug")
    assert built() == {"libgcpace_core.a"}
    consume(tmp_path, get, {"core": "core", "linked": "gcpace"})
    assert {name.split(".so")[0] for name in built()} == {"libgcpace_core.a", "libgcpace"}
    run("cmake", "--install", tmp_path / "build", "--prefix", tmp_path / "prefix")
    assert not (tmp_path / "prefix").exists()


def test_the_debian_package(shipped, tmp_path):
    run(tool("lintian"), "--fail-on", "error", shipped.deb)
    run("dpkg-deb", "--extract", shipped.deb, tmp_path)
    expect_the_main_job(tmp_path / "usr")
    assert "libunwind8" in run("dpkg-deb", "--field", shipped.deb, "Depends").stdout


def test_the_man_page_has_every_option_and_command(shipped):
    page = shipped.prefix / "share/man/man1/gcpace.1"
    done = run(tool("man"), "--warnings", "-l", page, env={"LC_ALL": "C", "MANWIDTH": 100})
    flags = [line.split(",")[0] for line in run(GCPACE, "options").stdout.splitlines() if line.startswith("--")]
    assert done.stderr == "" and len(flags) > 30
    assert [word for word in [*flags, "doctor --", "replay TRACE", "--csv PATH"] if word not in done.stdout] == []


def complete_in_bash(prefix, line, _folder):
    script = f"""source /usr/share/bash-completion/bash_completion
        source {prefix}/share/bash-completion/completions/gcpace
        COMP_LINE=$0 COMP_POINT=${{#0}}; read -ra COMP_WORDS <<<"$0"; COMP_CWORD=$((${{#COMP_WORDS[@]}} - 1))
        _gcpace gcpace "${{COMP_WORDS[-1]}}" "${{COMP_WORDS[-2]}}"; echo "${{COMPREPLY[@]}}" """
    return run("bash", "-c", script, line).stdout


def complete_in_fish(prefix, line, folder):
    script = f"source {prefix}/share/fish/vendor_completions.d/gcpace.fish; complete -C $argv[1]"
    return run(tool("fish"), "--no-config", "-c", script, line, env={"HOME": folder}).stdout


def complete_in_zsh(prefix, line, folder):
    """Its completion runs only in the line editor."""
    (folder / ".zshrc").write_text(f"""fpath=({prefix}/share/zsh/site-functions $fpath); autoload compinit; compinit -u
        save() {{ print -r $BUFFER >{folder}/line; exit }}; zle -N save; bindkey '^T' save; PS1=ready""")
    zsh = tool("zsh")
    pid, terminal = pty.fork()
    if pid == 0:
        os.execve(zsh, [zsh, "-d"], environment(ZDOTDIR=folder, TERM="vt100"))
    with os.fdopen(terminal, "r+b", buffering=0) as screen:
        seen = b""
        while b"ready" not in seen and select.select([screen], [], [], 60)[0]:
            seen += screen.read(4096)
        screen.write(line.encode() + b"\t\x14")
        eventually(lambda: os.waitpid(pid, os.WNOHANG)[0])
    return (folder / "line").read_text()


@pytest.mark.parametrize("complete", [complete_in_bash, complete_in_fish, complete_in_zsh])
def test_completions(complete, shipped, tmp_path):
    for line, word in [
        ("gcpace doc", "doctor"),
        ("gcpace run --memory-l", "--memory-limit"),
        ("gcpace run --quiet --policy memb", "membalancer"),
        ("gcpace folded --bytes wai", "waited"),
        ("gcpace completions fi", "fish"),
        ("gcpace run --limit 1M -- sha512s", "sha512sum"),
    ]:
        assert word in complete(shipped.prefix, line, tmp_path)
