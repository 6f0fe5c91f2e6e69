"""Ordinary R programs that a collection at the wrong moment, or one too many, would hurt."""

import functools
import re
import shutil
import signal
from pathlib import Path

import pytest
from harness import EAGER, GCPACE, MIB, missing, obstacles, paced, program, run, tool
from test_conformance import expect_reclaimed

GARBAGE = """
page <- charToRaw(paste0("<r>", strrep("x", 2^20), "</r>"))
garbage <- function(mib) for (i in seq_len(mib)) xml2::read_xml(page)
"""
every_route = pytest.mark.parametrize(
    "env", [{}, {"LD_PRELOAD": program("lib_r_tracer.so")}], ids=["as-built", "polls-only"]
)


@functools.cache
def ask(expression):
    return run(tool("Rscript"), "--vanilla", "-e", f"cat({expression})").stdout


def library_path():
    return Path(ask("R.home()"), "lib/libR.so")


@pytest.fixture
def rscript(tmp_path):
    def rscript(code, package="xml2", **options):
        if ask(f"requireNamespace('{package}', quietly = TRUE)") != "TRUE":
            missing(f"R's {package}")
        (tmp_path / "program.R").write_text(GARBAGE + code)
        done = paced("Rscript", "--vanilla", tmp_path / "program.R", **options)
        assert done.summary["runtime"] == "r"
        return done

    return rscript


@every_route
def test_young_garbage_needs_few_full_collections(rscript, env):
    summary = rscript("garbage(1500)", env=env).summary
    expect_reclaimed(summary)
    assert summary["major_collections"] < summary["requested_collections"] / 2 and obstacles(summary) == []
    assert summary["runtime_version"] == ask("format(getRversion())")


def test_magick_images_are_freed_after_a_few_evaluations(rscript):
    summary = rscript("for (i in 1:50) magick::image_blank(1500, 1500, 'red')", package="magick").summary
    assert summary["reclaimed_bytes"] > 500 * MIB and summary["peak_live_bytes"] < 300 * MIB


def test_vectors_are_left_to_r(rscript):
    summary = rscript("x <- as.numeric(1:1e5); for (i in 1:3000) y <- x * i").summary
    assert summary["allocated_bytes"] > 2000 * MIB and summary["requested_collections"] <= 2


@every_route
def test_c_code_that_looks_for_interrupts_meets_no_collection(rscript, env):
    code = f"dyn.load('{program('lib_r_loop.so')}'); garbage(20); cat(.C('grow_and_poll', 1L)[[1]]); garbage(20)"
    done = rscript(code, flags=EAGER, env=env)
    assert done.stdout == "0" and done.summary["requested_collections"] > 0


@every_route
def test_a_finalizer_that_registers_itself_again_is_never_lost(rscript, env):
    code = """
count <- 0
watch <- function(...) { count <<- count + 1; reg.finalizer(new.env(), watch) }
watch()
for (i in 1:30) { before <- count; gc(full = FALSE); stopifnot(count > before); garbage(3) }
"""
    assert rscript(code, flags=EAGER, env=env).summary["requested_collections"] > 0


def test_what_a_program_prints_stays_the_same(rscript):
    code = """
invisible(garbage(5)); (function() { garbage(1); invisible(1) })(); (function() { garbage(1); 2 })()
try(stop("kept"), silent = TRUE); garbage(5); cat(geterrmessage())
set.seed(1); garbage(5); sample(9)
tryCatch({ garbage(5); warning("mine") }, warning = conditionMessage)
deep <- function() { numeric(2000); deep() }
for (i in 1:5) tryCatch(deep(), error = function(error) cat("too deep\n"))
tryCatch({ setTimeLimit(cpu = 0.2, transient = TRUE); repeat garbage(1) }, error = function(error) "limit")
tryCatch({ tools::pskill(Sys.getpid(), tools::SIGINT); repeat garbage(1) }, interrupt = function(signal) "interrupt")
gctorture(TRUE); text <- paste(1:3); gctorture(FALSE); text
"""
    # A background job starts with interrupts ignored, and R then leaves them so.
    listen = functools.partial(signal.signal, signal.SIGINT, signal.SIG_DFL)
    policies = ["--policy", "fixed", "--limit", "4M"], ["--policy", "off"]
    done, off = (rscript(code, flags=flags, preexec_fn=listen) for flags in policies)
    assert (done.stdout, done.stderr) == (off.stdout, "") and '"interrupt"' in done.stdout
    assert done.summary["requested_collections"] > 10


def test_a_finalizer_may_quit(rscript):
    code = "garbage(1); gc(); reg.finalizer(new.env(), function(object) quit(status = 7)); garbage(300)"
    assert rscript(code, status=7).stderr == ""


def test_an_interactive_session_is_paced_after_an_error():
    done = paced(tool("R"), "--vanilla", "--interactive", input=f"{GARBAGE}stop('typo')\ngarbage(600)\nq()\n")
    expect_reclaimed(done.summary)


def test_an_embedded_r_is_paced_until_it_ends():
    env = {"R_HOME": ask("R.home()"), "LD_LIBRARY_PATH": library_path().parent}
    summary = paced(program("r_embedder"), library_path(), f"{{{GARBAGE}garbage(600)}}", env=env).summary
    assert summary["runtime"] == "r" and summary["reclaimed_bytes"] > 350 * MIB


def test_a_version_from_the_future_gets_only_documented_collections(rscript, tmp_path):
    minor = ask("R.version$minor")
    future = Path(shutil.copy(library_path(), tmp_path))
    own = rf"(?<!_)(?<!_\d\.){re.escape(minor)}\0"  # Not the version of a symbol, such as XZ_5.0.
    future.write_bytes(re.sub(own.encode(), f"9{minor[1:]}\0".encode(), future.read_bytes()))
    # The copy cannot find its libraries by a relative path.
    env = {"LD_PRELOAD": future, "LD_LIBRARY_PATH": f"{library_path().parent}:{library_path().parents[2]}"}
    summary = rscript("garbage(600)", flags=["--policy", "fixed", "--limit", "64M"], env=env).summary
    expect_reclaimed(summary)
    assert summary["runtime_version"] == f"4.9{minor[1:]}" and summary["runtime_untested"]
    assert summary["major_collections"] >= summary["requested_collections"]


def test_data_that_stays_is_put_down_to_r(tmp_path):
    (tmp_path / "program.R").write_text("kept <- lapply(1:100, function(i) numeric(3e5) + i); invisible(gc())")
    done = run(GCPACE, "run", "--sites", "--", tool("Rscript"), "--vanilla", tmp_path / "program.R")
    assert "verdict: retained" in done.stderr and "gc() shows their size" in done.stderr
