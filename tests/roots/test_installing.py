"""Each package installs with the manual's one command, and runs the main job, where there is no compiler."""

import functools
import re

import pytest
from harness import ROOT, WORKLOADS, run
from packaged import expect_the_main_job, expect_the_module
from roots import DIST, PATH, TOOLS, package

MANUAL = (ROOT / "docs/installing.md").read_text()
RUNTIMES = {"ruby": ["ruby"], "python": ["python3-venv", "python3-numpy"], "node": ["npm"]}
# By its suffix: the language, whether it has a module, and the command.
PACKAGES = {
    ".tar.gz": ("ruby", False, "tar -xf gcpace-*.tar.gz -C /usr/local --strip-components=1"),
    ".deb": ("ruby", False, "apt-get install ./gcpace_*.deb"),
    ".whl": ("python", True, "pip install ./gcpace-*.whl"),
    ".gem": ("ruby", True, "gem install --local ./gcpace-*.gem"),
    ".tgz": ("node", True, "npm install ./gcpace-*.tgz"),
}


def as_a_user_of(language, root):
    root.put(*WORKLOADS.iterdir())
    if language == "python":
        root.shell("python3 -m venv --system-site-packages venv")
    env = {"PATH": f"/app/venv/bin:/app/node_modules/.bin:{PATH}", "PIP_NO_INDEX": 1, "npm_config_offline": "true"}
    shell = functools.partial(root.shell, env=env)
    shell("command -v gcpace", status=127)
    return shell


@pytest.mark.parametrize("suffix", PACKAGES)
def test_a_package(suffix, fresh):
    language, has_module, install = PACKAGES[suffix]
    assert f"`{install}`" in MANUAL
    root = fresh(*RUNTIMES[language])
    shell = as_a_user_of(language, root)
    root.put(package(suffix))
    shell(f"{install} && rm {package(suffix).name}")
    assert [path for name in ("cc", "gcc*", "clang*", "libdw*", "libunwind.*") for folder in ("bin", "lib/*")
            for path in root.folder.glob(f"usr/{folder}/{name}")] == []  # fmt: skip
    expect_the_main_job(shell, language)
    if has_module:
        expect_the_module(shell, language)


def test_pip_builds_from_a_git_url_once_it_has_the_packages_that_it_names(fresh):
    root = fresh(*RUNTIMES["python"], "git")
    shell = as_a_user_of("python", root)
    run("git", "clone", "--bare", "--no-local", ROOT, root.folder / "srv/gcpace.git")
    install = "pip install git+file:///srv/gcpace.git"
    advice = re.search(r"As root, run: (.*)", shell(install, status=1).stderr)[1]
    shell(f"{advice} -y --no-install-recommends")
    shell(f"{install} && rm -r /srv/gcpace.git")
    expect_the_main_job(shell, "python")
    expect_the_module(shell, "python")


@pytest.mark.parametrize("wheel", sorted(DIST.glob("*.whl")), ids=lambda path: path.name)
def test_auditwheel_agrees_with_the_tag(wheel):
    said = " ".join(run(TOOLS / "auditwheel", "show", wheel).stdout.split())
    minor, processor = re.search(r'with the following platform tag: "manylinux_2_(\d+)_(\w+)"', said).groups()
    assert int(minor) <= 28 and f"-manylinux_2_28_{processor}." in wheel.name


@pytest.mark.parametrize("system", ["manylinux_2_28", "musllinux_1_2"])
@pytest.mark.parametrize("processor", ["x86_64", "aarch64"])
def test_pip_finds_a_wheel_that_names_its_licences(system, processor, tmp_path):
    run(TOOLS / "pip", "install", "--no-index", "--find-links", DIST, "--only-binary", ":all:",
        "--platform", f"{system}_{processor}", "--target", tmp_path, "gcpace")  # fmt: skip
    assert re.search(r"^License: MIT AND .*LGPL", next(tmp_path.glob("*.dist-info/METADATA")).read_text(), re.M)
