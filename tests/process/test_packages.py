"""scripts/package wraps this build's install tree, and each package installs and works.

`scripts/versions packages` does the same with the portable build, in fresh roots.
"""

import functools
import os
import shutil
import signal
import subprocess
import tarfile
import types

import pytest
from harness import BUILD, PYTHON, ROOT, WORKLOADS, environment, run, tool
from packaged import VERSION, expect_the_main_job, expect_the_module

PACKAGE = ROOT / "scripts/package"
VENV = f"{PYTHON} -m venv --system-site-packages --without-pip"
# The language, the command that installs into the working folder, and where that leaves `gcpace`.
WAYS = {
    "tarball": ("ruby", "tar -xf $DIST/*.tar.gz", "gcpace/bin"),
    "deb": ("ruby", "dpkg-deb --extract $DIST/*.deb .", "usr/bin"),
    "wheel": ("python", f"{VENV} v && v/bin/python -m pip install --no-index $DIST/*.whl", "v/bin"),
    "gem": ("ruby", "gem install --local --no-document --install-dir gems $DIST/*.gem", "gems/bin"),
    "npm": ("node", "echo {} >package.json && npm install --offline --no-audit $DIST/*.tgz", "node_modules/.bin"),
}
language_packages = pytest.mark.parametrize("way", ["wheel", "gem", "npm"])


@pytest.fixture(scope="module")
def tree(tmp_path_factory):
    folder = tmp_path_factory.mktemp("tree")
    run("cmake", "--install", BUILD, "--strip", "--prefix", folder, umask=0o077)
    return folder


@pytest.fixture(scope="module")
def dist(tree, tmp_path_factory):
    for name in "gem", "npm", "dpkg-deb":
        tool(name)
    folder = tmp_path_factory.mktemp("packages")
    shutil.copytree(tree, folder / "tree", symlinks=True)
    run(PACKAGE, "--tree", "tree", "dist", cwd=folder, umask=0o077)
    shutil.rmtree(folder / "tree")
    return folder / "dist"


@pytest.fixture(scope="module")
def install(dist, tmp_path_factory):
    @functools.cache
    def once(way):
        language, line, commands = WAYS[way]
        folder = tmp_path_factory.mktemp(way) / "a space"
        shutil.copytree(WORKLOADS, folder)
        env = {"PATH": f"{folder / commands}:{os.environ['PATH']}", "HOME": folder, "GEM_HOME": folder / "gems"}
        shell = functools.partial(run, "sh", "-ec", cwd=folder, env=env)
        shell(f"DIST={dist}; {line}")
        return types.SimpleNamespace(shell=shell, language=language, env=env, command=folder / commands / "gcpace")

    return once


@pytest.fixture
def installed(install, way):
    return install(way)


@pytest.mark.parametrize("way", WAYS)
def test_the_main_job(installed):
    assert installed.command.exists()
    expect_the_main_job(installed.shell, installed.language)


@language_packages
def test_the_module(installed):
    expect_the_module(installed.shell, installed.language)


@language_packages
@pytest.mark.parametrize("ignored", [[], [signal.SIGPIPE, signal.SIGHUP, signal.SIGINT]], ids=["plain", "nohup"])
def test_no_wrapper_stays_or_leaves_a_trace(installed, tree, ignored):
    def as_the_program_finds_it(gcpace):
        def prepare():
            for number in ignored:
                signal.signal(number, signal.SIG_IGN)

        # A shell would drop the variable, and an interpreter might refuse the argument.
        env = environment(**installed.env | {"not.a-name": "kept"})
        files = [f"/proc/self/{name}" for name in ("status", "limits", "cmdline", "environ")]
        command = [gcpace, "run", "--quiet", "--", "cat", *files, b"\xff $HOME"]
        with subprocess.Popen(command, env=env, preexec_fn=prepare, stdout=-1, stderr=subprocess.DEVNULL) as process:
            lines = process.stdout.read().replace(b"\0", b"\n").splitlines()
        assert b"Pid:\t%d" % process.pid in lines and b"not.a-name=kept" in lines
        status = (b"SigIgn", b"SigBlk", b"Umask", b"Max ", b"\xff")
        ours = (b"LD_PRELOAD=", b"LD_LIBRARY_PATH=", b"GCPACE_")
        return {line for line in lines if line.startswith(status) or b"=" in line and not line.startswith(ours)}

    assert as_the_program_finds_it(installed.command) == as_the_program_finds_it(tree / "bin/gcpace")


def test_bundler_takes_the_unpacked_gem(dist, tmp_path):
    shell = functools.partial(run, "sh", "-ec", cwd=tmp_path, env={"HOME": tmp_path})
    (tmp_path / "Gemfile").write_text('gem "gcpace", path: "vendor/gcpace"\n')
    shell(f"gem unpack {dist}/*.gem && mkdir vendor && mv gcpace-*-linux vendor/gcpace && bundle install --local")
    expect_the_module(lambda line: shell(f"{tool('bundle')} exec {line}"), "ruby")


def test_names_have_the_version_and_claim_no_more_than_is_true(dist):
    names = [path.name for path in dist.iterdir()]
    assert len(names) == 5 and all(VERSION in name for name in names)
    assert f"gcpace-{VERSION}-py3-none-linux_{os.uname().machine}.whl" in names
    assert "libunwind8" in run("dpkg-deb", "--field", next(dist.glob("*.deb")), "Depends").stdout


def test_everyone_can_read_what_root_installs(dist, tmp_path):
    run("dpkg-deb", "--extract", next(dist.glob("*.deb")), tmp_path)
    assert {path.stat().st_mode & 0o777 for path in tmp_path.rglob("*")} == {0o644, 0o755}
    with tarfile.open(next(dist.glob("*.gem"))) as gem:
        gem.extract("data.tar.gz", tmp_path)
    for path in [*dist.glob("*gz"), tmp_path / "data.tar.gz"]:
        with tarfile.open(path) as archive:
            assert {(entry.uid, entry.mode & 0o777) for entry in archive} == {(0, 0o644), (0, 0o755)}


def test_a_wrong_tree_is_refused(tree, tmp_path):
    def refusal():
        return run(PACKAGE, "--tree", tmp_path / "tree", tmp_path / "dist", status=1).stderr

    assert "has no bin/gcpace" in refusal()
    shutil.copytree(tree, tmp_path / "tree")
    (tmp_path / "tree/lib/pkgconfig/gcpace.pc").write_text("Version: 0.0.1\n")
    assert f"not built from version {VERSION}" in refusal()
    assert not (tmp_path / "dist").exists() and "usage" in run(PACKAGE, "sparc", status=2).stderr


def test_pip_names_the_packages_that_a_build_lacks(tmp_path):
    (tmp_path / "bin").mkdir()
    for name in "bash", "sort":
        (tmp_path / "bin" / name).symlink_to(tool(name))
    pip = [PYTHON, "-B", "-m", "pip", "wheel", "--no-index", "--no-cache-dir", "--wheel-dir", tmp_path, ROOT]
    said = run(*pip, env={"PATH": tmp_path / "bin", "PYTHONDONTWRITEBYTECODE": 1}, status=1).stderr
    assert "cannot run cmake" in said and "libunwind-dev" in said and "Traceback" not in said
