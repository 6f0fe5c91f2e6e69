"""The manual's commands run, its code compiles, and what it names exists."""

import re

import pytest
from harness import BUILD, GCPACE, PYTHON, ROOT, WORKLOADS, paced, run, tool

PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").rglob("*.md"))]
every_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))


def blocks(language):
    """Unless a comment before it says why not."""
    pattern = rf"^(<!-- not run: .* -->\n)?```{language}\n((?s:.*?))^```"
    found = [(page, code) for page in PAGES for why, code in re.findall(pattern, page.read_text(), re.M) if not why]
    assert found
    return pytest.mark.parametrize("code", [pytest.param(code, id=page.stem) for page, code in found])


@blocks("sh")
def test_commands(code, tmp_path):
    tool("ruby")
    (tmp_path / "app.rb").write_text(f"ARGV << '200'; load '{WORKLOADS}/rb_stores.rb'")
    env = {"PATH": f"{BUILD}/bin:/usr/bin:/bin", "LD_LIBRARY_PATH": BUILD / "lib"}
    assert "ld.so" not in run("bash", "-eo", "pipefail", "-c", code, cwd=tmp_path, env=env).stderr


def peak_mib(output):
    amount, unit = re.search(r"peak ([\d.]+) ([KMG])iB", output).groups()
    return float(amount) * {"K": 1 / 1024, "M": 1, "G": 1024}[unit]


def test_the_walk_through_goes_as_it_is_told(tmp_path):
    tool("/usr/bin/time")
    page = (ROOT / "docs/walk-through.md").read_text()
    worker = tmp_path / "worker.py"
    claims = r"will work|verdict: \w+|Keep gcpace on|worker\.py:\d+ in \S+|next:? .*"
    env = {"PATH": f"{BUILD}/bin:/usr/bin:/bin"}
    for language, text in re.findall(r"^```(\w+)\n(.*?)^```", page, re.M | re.S):
        if language == "python":
            worker.write_text(text)
        elif language == "diff":
            before, after = ("".join(re.findall(rf"^[ {sign}](.*\n)", text, re.M)) for sign in "-+")
            worker.write_text(worker.read_text().replace(before, after))
        else:
            for command, shown in re.findall(r"^\$ (.*)\n((?:[^$].*\n)*)", text, re.M):
                done = run("bash", "-c", command, cwd=tmp_path, env=env)
                said = done.stdout + done.stderr
                assert set(re.findall(claims, shown)) <= set(re.findall(claims, said)), said
                if "peak" in shown:
                    assert 0.5 < peak_mib(said) / peak_mib(shown) < 2, said
    assert "Upload.shrink" in (tmp_path / "report.html").read_text()


@blocks("python")
def test_python_code(code):
    assert paced(PYTHON, "-c", code).summary["tags"]


@blocks("c")
def test_c_code(code):
    source = f"#include <gcpace.h>\nvoid collect(void);\nvoid example(size_t size) {{\n{code}}}"
    run("cc", "-Wall", "-Werror", "-fsyntax-only", f"-I{ROOT}/include", "-xc", "-", input=source)


def test_every_metric_is_listed():
    page = (ROOT / "docs/formats.md").read_text()
    assert set(re.findall(r"`(gcpace_\w+)`", page)) == set(re.findall(r"TYPE (\w+)", run(GCPACE, "metrics").stdout))


def test_the_readme_lists_every_page():
    listed = re.findall(r"^\|.*", (ROOT / "README.md").read_text(), re.M)
    assert [page.name for page in (ROOT / "docs").glob("*.md") if f"(docs/{page.name})" not in "".join(listed)] == []


@every_page
def test_flags_variables_and_functions_exist(page):
    known = re.sub(r"\\(f.)?", "", run(GCPACE, "manual").stdout) + run(GCPACE, "metrics").stdout
    known += "".join((ROOT / name).read_text() for name in ("include/gcpace.h", "CMakeLists.txt"))
    known += " GCPACE_ASSERT GCPACE_IN_CHILD --quick"  # Macros, and a flag of scripts/test.
    known += " --some-option GCPACE_SOME_OPTION GCPACE_URL gcpace_core"  # Placeholders, and a file.
    known += " --with-modular-gc --external-memory-accounted-in-global-limit --user"  # Of Ruby, V8 and pip.
    known += " --max-old-space-size --max-semi-space-size"
    text = page.read_text()
    ours = " ".join(re.findall(r"`(--[^`]*)`", text) + re.findall(r"\bgcpace [a-z]+((?: (?!-- )[^ `|\n]+)*)", text))
    named = re.findall(r"\b(?:GCPACE|gcpace)_\w+", text) + re.findall(r"--[a-z-]+", ours.replace("--no-", "--"))
    assert [name for name in named if not re.search(rf"{name}\b(?!-)", known)] == []


@every_page
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            titles = re.findall(r"^#+ (.*)", target.read_text(), re.M)
            assert anchor in [re.sub(r"[^\w-]", "", title.lower().replace(" ", "-")) for title in titles]
