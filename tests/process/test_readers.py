"""Stored traces and summaries: gzip, the limits, and work that grows only with a file's size."""

import gzip
import json
import random
import re
import subprocess
import zlib

import pytest
from harness import GCPACE, MIB, PYTHON, ROOT, environment, eventually, paced, run, tool

TRACE = (ROOT / "tests/fixtures/trace_v1.jsonl").read_bytes()
SUMMARY = (ROOT / "tests/fixtures/summary_v1.json").read_bytes()
HEADER = b'{"format":"gcpace-trace","version":1}\n'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def report(contents, *prefix, status=0):
    with open("in", "wb") as file:
        file.write(contents)
    return run(*prefix, GCPACE, "report", "in", "-o", "-", status=status)


def record(**fields):
    return json.dumps({"type": "later", "pid": 1} | fields, separators=(",", ":")).encode() + b"\n"


def summary(**fields):
    return json.dumps({"version": 1, "pid": 1} | fields, separators=(",", ":")).encode()


def keys(count):
    return {f"{number:x}": 0 for number in range(count)}


def nested(depth):
    return [nested(depth - 1)] if depth else 0


def site(stack):
    return record(type="site", stack=stack, allocated_bytes=1, waited_bytes=0, live_bytes=0)


SHAPES = {
    "empty objects": lambda n: HEADER + record(x=[{}] * (n * 40)),
    "keys": lambda n: HEADER + record(x=[keys(n)] * 20),
    "keys beside a large value": lambda n: HEADER + record(x={"a": [[]] * (n * 40)} | keys(n - 1)),
    "blank lines": lambda n: HEADER + b"\n" * (n * 400) + record(),
    "a deep stack": lambda n: HEADER + site(["frame"] * (n * 40)),
    "many stacks": lambda n: HEADER + b"".join(site([str(at)]) for at in range(n * 2)),
    "a summary's objects": lambda n: summary(tags=[{}] * (n * 40)),
    "gzip members": lambda n: gzip.compress(HEADER + record()) + gzip.compress(b"\n") * (n * 20),
}


@pytest.mark.parametrize("make", SHAPES.values(), ids=SHAPES)
def test_work_grows_with_size_and_no_faster(make):
    def instructions(size):
        done = report(make(size), tool("valgrind"), "--tool=callgrind", "--callgrind-out-file=counts")
        return int(re.search(r"Collected : (\d+)", done.stderr)[1])

    start, small, large = map(instructions, (1, 250, 1000))
    assert 3 < (large - start) / (small - start) < 5  # Quadratic work would give 16.


def test_what_is_just_within_the_limits_is_read():
    lines = [record(x=[{}] * 330_000), record(x=keys(1000)), record(x=nested(15)), record(x=2**63 - 1)]
    lines.append(record(x="x" * (MIB + 1 - len(record(x="")))))
    assert report(TRACE + b"".join(lines).replace(b'"pid":1', b'"zid":1')).stdout == report(TRACE).stdout
    assert "garbage" in report(summary(verdict="garbage", x="x" * (30 * MIB), y=[0] * 999_000)).stdout


REFUSALS = {
    "in:2: an object has more than 1000 fields": lambda: HEADER + record(x=keys(100_000)),
    "in:1: an object has more than 1000 fields": lambda: summary(x=keys(1001)),
    "in:2: values are nested more than 16 deep": lambda: HEADER + record(x=nested(16)),
    "in:1: values are nested more than 16 deep": lambda: b'{"a":' * 1_000_000,
    "in:2: a number does not fit in 64 bits": lambda: HEADER + record(pid=1e300),
    "in:1: a number does not fit in 64 bits": lambda: summary(pid=2**63),
    "in:2: the line is longer than 1 MiB": lambda: HEADER + record(x="x" * (MIB + 2 - len(record(x="")))),
    "in:1: it has more than 1000000 values": lambda: summary(x=[0] * 1_000_000),
    "in:1: the file is larger than 32 MiB": lambda: summary(x="x" * (32 * MIB)),
    "it unpacks to more than 250 times its size": lambda: gzip.compress(HEADER + (b" " * 9999 + b"\n") * 5000),
    "its gzip data is damaged after this line: incorrect data check": lambda: gzip.compress(TRACE)[:-8] + bytes(8),
    "in:1: summary version 2 is newer": lambda: summary(version=2),
    "in:1: this is not a gcpace trace or summary": lambda: b'{"version": 1, "rows": []}',
    "in:4: this is not a gcpace trace or summary: it stops being": lambda: SUMMARY.replace(b"pacing", b"caf\xe9"),
    "in:7: the file is cut off here": lambda: SUMMARY[: SUMMARY.index(b"auto")],
    "the field children[0].notes[1] is of type number, not string": lambda: summary(
        children=[{"pid": 2, "notes": ["", 3]}]
    ),
    "the field children[0].pid is missing": lambda: summary(children=[{}]),
    "in:2: bad record: the field findings is of type string": lambda: HEADER + record(type="summary", findings=""),
}


@pytest.mark.parametrize("message", REFUSALS, ids=range(len(REFUSALS)))
def test_a_refusal_names_its_cause(message):
    done = report(REFUSALS[message](), status=1)
    assert message in done.stderr and done.stdout == ""


def test_a_file_with_no_end_is_refused():
    for words in ["report", "-o", "-"], ["folded"], ["replay"]:
        assert "/dev/zero:1: " in run(GCPACE, *words, "/dev/zero", status=1).stderr


def test_replay_refuses_sums_that_it_cannot_hold():
    huge = dict.fromkeys(["live_before_bytes", "live_bytes", "gc_cpu_ns", "process_cpu_ns"], 2**50)
    line = record(type="collection", has_generations=False, kind="major", reason="own", **huge)
    assert "add up to more than" in run(GCPACE, "replay", "-", input=(HEADER + line * 9000).decode(), status=1).stderr


@pytest.mark.parametrize("plain", [TRACE, SUMMARY], ids=["trace", "summary"])
def test_gzip_is_known_by_its_contents(plain):
    expected = report(plain).stdout
    assert report(gzip.compress(plain)).stdout == expected
    assert report(gzip.compress(plain[:333]) + gzip.compress(plain[333:])).stdout == expected
    assert run("sh", "-c", 'dd if=in bs=1 status=none | "$0" report - -o -', GCPACE).stdout == expected


def test_a_resaved_summary_gives_the_same_page():
    fields = json.loads(SUMMARY) | {"notes": ["gcpace-trace"], "later": {"format": "gcpace-trace"}}
    one_line, indented = json.dumps(fields).encode(), json.dumps(fields, indent=1).encode()
    assert report(one_line).stdout == report(b"\xef\xbb\xbf\n" + indented.replace(b"\n", b"\r\n")).stdout


def test_gzip_that_is_cut_anywhere_opens_as_far_as_it_goes():
    packed = gzip.compress(TRACE)
    for length in random.Random(1).sample(range(400, len(packed) - 50), 20):
        done, plain = report(packed[:length]), report(zlib.decompressobj(31).decompress(packed[:length]))
        assert (done.stdout, done.stderr) == (plain.stdout, plain.stderr) and "cut off" in done.stderr


def test_a_trace_named_gz_is_gzipped_and_is_known_as_a_trace(tmp_path):
    for _ in range(2):
        pid = paced(PYTHON, "-c", "", flags=["--trace", "trace.gz"]).summary["pid"]
    *_, last, end = map(json.loads, gzip.decompress((tmp_path / "trace.gz").read_bytes()).splitlines())
    assert (last["pid"], end["type"]) == (pid, "end")
    (tmp_path / "plain").write_bytes(TRACE)
    assert "it is a trace" in run(GCPACE, "report", "plain", "-o", "trace.gz", status=2).stderr
    (tmp_path / "mine.gz").write_bytes(gzip.compress(b"orders"))
    assert "not an earlier output" in run(GCPACE, "run", "--trace", "mine.gz", "true", status=2).stderr


def test_a_gzipped_trace_survives_a_kill(tmp_path):
    def samples():
        packed = (tmp_path / "trace.gz").read_bytes() if (tmp_path / "trace.gz").exists() else b""
        return zlib.decompressobj(31).decompress(packed).count(b'"sample"')

    command = [GCPACE, "run", "--trace", "trace.gz", PYTHON, "-c", "input()"]
    with subprocess.Popen(command, env=environment(), stdin=subprocess.PIPE) as process:
        eventually(lambda: samples() > 20)
        process.kill()
    done = run(GCPACE, "report", "trace.gz", "-o", "-")
    drawn = json.loads(re.search("id=data>(.*?)</script>", done.stdout)[1])
    assert "cut off" in done.stderr and len(drawn["processes"][0]["resident"]) == samples()


def test_folded_has_the_runtimes_frames_only_on_request():
    frames = [{"file": "a;b.rb", "line": 2, "function": "in\nner"}, {"file": "a.rb", "line": 9, "function": ""}]
    trace = (HEADER + record(type="site", stack=["leaf", "eval"], runtime_stack=frames, allocated_bytes=5)).decode()
    assert run(GCPACE, "folded", "-", input=trace).stdout == "eval;leaf 5\n"
    with_frames = run(GCPACE, "folded", "-", "--runtime-frames", input=trace).stdout
    assert with_frames == "a.rb:9;in\\x0aner (a:b.rb:2);eval;leaf 5\n"
