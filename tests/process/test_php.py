"""Which builds of PHP are paced, and the table of their layouts."""

import re
import shutil
from pathlib import Path

import pytest
from harness import EAGER, GCPACE, MIB, ROOT, paced, run, tool

LAYOUTS = ROOT / "runtimes/php/layouts"
SCRIPT = ROOT / "scripts/php-layout"
# Extensions would not load into a patched copy, so this needs none.
GARBAGE = """for ($i = 0; $i < 100; $i++) { $a = new stdClass; $a->a = $a; $a->text = str_repeat("x", 1 << 20); }
             echo gc_status()["runs"];"""


def headers():
    return Path(run(tool("php-config"), "--include-dir").stdout.strip())


def api_of(row):
    return int(re.search(r"\.api_number = (\d+)", row.read_text())[1])


def own_version():
    return run(tool("php"), "-n", "-r", "echo PHP_MAJOR_VERSION, '.', PHP_MINOR_VERSION;").stdout


def own_row():
    return LAYOUTS / f"php_{own_version().replace('.', '_')}.h"


def patched_php(folder, *replacements):
    image = Path(tool("php")).read_bytes()
    for old, new in replacements:
        assert old in image and len(old) == len(new)
        image = image.replace(old, new)
    (folder / "php").write_bytes(image)
    (folder / "php").chmod(0o755)
    return folder / "php"


def with_api(folder, number):
    """The number is in each module's entry, after the entry's size, and as text in the build id."""
    entry = (168).to_bytes(4, "little")
    own = api_of(own_row())
    return patched_php(folder, (entry + own.to_bytes(4, "little"), entry + number.to_bytes(4, "little")),
                       (b"API%d," % own, b"API%d," % number))  # fmt: skip


def make_garbage(copy):
    """With its own heap from malloc. The original may find its libraries by its own place."""
    env = {"USE_ZEND_ALLOC": 0, "LD_LIBRARY_PATH": Path(tool("php")).parent.parent / "lib"}
    return paced(copy, "-n", "-r", GARBAGE, flags=EAGER, env=env)


def expect_refusal(php, words):
    done = make_garbage(php)
    assert (done.stdout, done.summary["requests"]) == ("0", 0) and done.summary["allocated_bytes"] > 100 * MIB
    assert re.fullmatch(rf"php 8\.\d is not paced: .*{words}", done.summary["notes"][0])


def test_the_row_is_what_the_installed_headers_say():
    assert run(SCRIPT, headers()).stdout == own_row().read_text()


def test_no_row_is_made_where_an_option_moves_a_field(tmp_path):
    for part in "main", "Zend", "TSRM":
        shutil.copytree(headers() / part, tmp_path / part)
    header = tmp_path / "Zend/zend_globals.h"
    moved = "#if ZEND_DEBUG\nvoid *more;\n#endif\nJMP_BUF *bailout;"
    header.write_text(header.read_text().replace("JMP_BUF *bailout;", moved))
    done = run(SCRIPT, tmp_path, status=1)
    assert done.stdout == "" and ".vm_interrupt" in done.stderr


def test_an_unpatched_copy_is_paced(tmp_path):
    done = make_garbage(patched_php(tmp_path))
    assert int(done.stdout) > 10 and (done.summary["runtime_version"], done.summary["notes"]) == (own_version(), [])


def test_an_api_from_the_future_is_refused(tmp_path):
    expect_refusal(with_api(tmp_path, 20991231), "does not know the layout of its build, API20991231")


def test_a_build_id_that_a_vendor_has_changed_is_refused(tmp_path):
    own = b"API%d," % api_of(own_row())
    php = patched_php(tmp_path, (own, own.replace(b"API", b"OWN")))
    expect_refusal(php, r"does not know the layout of its build, OWN\d+,N?TS(,debug)?")


def test_a_build_id_that_lies_is_found_out(tmp_path):
    other = next(row for row in sorted(LAYOUTS.iterdir()) if row != own_row())
    expect_refusal(with_api(tmp_path, api_of(other)), "its globals are not laid out as its build id says")


@pytest.mark.parametrize("version, named", [("8.6.0RC1", "php 8.6"), ("8.20.1", "php 8.20"), (None, "php")])
def test_an_unknown_version_is_refused_before_it_starts(version, named, tmp_path):
    """Before 8.3 PHP had no function that gives its version."""
    source = "void* zend_interrupt_function; int main(void) {}"
    if version:
        source += f'const char* php_version(void) {{ return "{version}"; }}'
    run("cc", "-rdynamic", "-xc", "-", "-o", tmp_path / "fake", input=source)
    note = f"{named} is not paced: gcpace knows where to interrupt only PHP 8.2 to 8.5"
    assert paced(tmp_path / "fake").summary["notes"] == [note]
    assert note in " ".join(run(GCPACE, "doctor", "--", tmp_path / "fake", status=1).stdout.split())


def test_a_first_pause_is_guessed_from_the_number_of_objects():
    """Both heaps have the same size, and PHP has timed neither, so the guesses differ by the objects alone."""
    build = """ini_set("memory_limit", "-1"); $n = 500000; $all = [];
               for ($i = 0; $i < $n; $i++) $all[] = %s;
               $kept = [];
               for ($i = 0; $i < 400; $i++) $kept[] = simplexml_load_string("<a>" . str_repeat("x", 100000) . "</a>");
               echo gc_status()["runs"];"""
    flags = ["--policy", "fixed", "--limit", "16M", "--max-pause", "1ms"]
    guesses = []
    for element in ("str_repeat('x', 15)", "new stdClass"):
        result = paced(tool("php"), "-r", build % element, flags=flags)
        assert result.stdout == "0"
        guesses.append(result.summary["withheld_pause_ns"])
    strings, objects = guesses
    assert strings > 15e6 and 45e6 < objects - strings < 55e6
