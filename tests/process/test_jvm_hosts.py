"""A JVM that something other than its launcher starts."""

import os
import re
import shutil
import signal
import subprocess
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from harness import JAVAS, MIB, SHIM, environment, eventually, missing, obstacles, paced, program, run, tool
from test_conformance import RUNS, expect_reclaimed
from test_doctor import doctor

every_java = pytest.mark.parametrize("java", JAVAS, ids=lambda java: Path(java).parent.parent.name)

# It takes its steps in the order given. A word that begins with a dash is an option for the JVM.
HOST = r"""
#include <dlfcn.h>
#include <jni.h>
#include <pthread.h>
#include <stdlib.h>
#include <string.h>
#include <sys/wait.h>
#include <unistd.h>

#ifdef LINKED
static jint (*create)(JavaVM**, void**, void*) = JNI_CreateJavaVM;
#else
static jint (*create)(JavaVM**, void**, void*);
#endif
static JavaVMOption options[8];
static JavaVMInitArgs arguments = {JNI_VERSION_1_8, 0, options};
static JavaVM* vm;
static JNIEnv* jni;

static void make_garbage(const char* mib) {
  jclass type = (*jni)->FindClass(jni, "Conformance");
  jobject mode = (*jni)->NewStringUTF(jni, "garbage");
  jarray words = (*jni)->NewObjectArray(jni, 2, (*jni)->GetObjectClass(jni, mode), mode);
  (*jni)->SetObjectArrayElement(jni, words, 1, (*jni)->NewStringUTF(jni, mib));
  jmethodID method = (*jni)->GetStaticMethodID(jni, type, "main", "([Ljava/lang/String;)V");
  (*jni)->CallStaticVoidMethod(jni, type, method, words);
  if ((*jni)->ExceptionCheck(jni)) exit(3);
}

static void keep(int mib) {
  for (int left = mib * 16; left > 0; --left) {
    memset(malloc(64 << 10), 1, 64 << 10);
    if (left % 16 == 0) usleep(1000);
  }
}

static void linger(void) {
  keep(100);
  sleep(1);
}

static void* take_steps(void* words) {
  for (char** word = words; *word != NULL; ++word) {
#define IS(name) (strcmp(*word, name) == 0)
    if (**word == '-') {
      options[arguments.nOptions++].optionString = *word;
    } else if (IS("local") || IS("global")) {
      create = dlsym(dlopen("libjvm.so", RTLD_NOW | (IS("local") ? RTLD_LOCAL : RTLD_GLOBAL)), "JNI_CreateJavaVM");
    } else if (IS("thread")) {
      pthread_t thread;
      pthread_create(&thread, NULL, take_steps, word + 1);
      pthread_join(thread, NULL);
      break;
    } else if (IS("fork")) {
      int status;
      if (fork() != 0) exit(wait(&status) < 0 || status != 0);
    } else if (IS("create")) {
      if (create(&vm, (void**)&jni, &arguments) != 0) exit(4);
    } else if (IS("garbage")) {
      make_garbage(*++word);
    } else if (IS("destroy")) {
      if ((*vm)->DestroyJavaVM(vm) != 0) exit(5);
    } else if (IS("keep")) {
      keep(atoi(*++word));
    } else if (IS("linger")) {
      atexit(linger);
    } else if (IS("sleep")) {
      sleep(atoi(*++word));
    } else if (IS("threads")) {
      char command[64];
      sprintf(command, "cat /proc/%d/task/*/comm", getpid());
      if (system(command) != 0) exit(6);
    } else {
      exit(2);
    }
  }
  return NULL;
}

int main(int count, char** words) {
  take_steps(words + 1);
  puts("done");
}
"""


def home_of(java):
    return Path(tool(java)).resolve().parent.parent


@pytest.fixture(scope="module")
def hosts(tmp_path_factory):
    """Each finds libjvm.so through LD_LIBRARY_PATH."""
    folder, home = tmp_path_factory.mktemp("hosts"), home_of("javac")
    compiler = ["cc", f"-I{home}/include", f"-I{home}/include/linux", "-pthread", "-xc", "-"]
    run(*compiler, "-o", folder / "opener", input=HOST)
    run(*compiler, "-o", folder / "linked", "-DLINKED", f"-L{home}/lib/server", "-ljvm", input=HOST)
    return folder


def finding(java):
    return {"LD_LIBRARY_PATH": home_of(java) / "lib/server"}


@pytest.fixture
def host(java, hosts, tmp_path):
    def host(steps, *flags):
        executable = hosts / ("opener" if re.search("local|global", steps) else "linked")
        done = paced(executable, f"-Djava.class.path={program('')}", *steps.split(), flags=flags, env=finding(java),
                     cwd=tmp_path, timeout=90)  # fmt: skip
        assert done.stdout.endswith("done\n") and done.stderr == ""
        return done

    return host


@every_java
@pytest.mark.parametrize(
    "before", ["", "local", "global", "thread", "local thread", "fork", "local fork", "fork local"]
)
def test_a_host_is_paced_however_it_comes_by_its_jvm(host, before):
    done = host(f"{before} create garbage 600 destroy")
    summary = done.summary["children"][0] if "fork" in before else done.summary
    assert (done.stdout, summary["runtime"], obstacles(summary)) == ("ok\ndone\n", "jvm", [])
    expect_reclaimed(summary)


@every_java
@pytest.mark.parametrize("options", ["-Xrs", "-Xshare:off", "-XX:+UseZGC"])
def test_a_host_is_paced_under_options_that_change_start_up(host, options):
    assert host(f"{options} local create garbage 1000").summary["reclaimed_bytes"] > 350 * MIB


@every_java
@pytest.mark.parametrize("steps", ["", "local"])
def test_a_host_that_creates_no_jvm_gets_no_thread(host, steps):
    done = host(f"{steps} keep 100 threads")
    assert len(done.stdout.split()) == 2 and done.summary["requests"] == 0


@every_java
@pytest.mark.parametrize("options", ["", "-XX:+PerfDisableSharedMem"])
def test_a_host_goes_on_without_the_helper_after_destroying_its_jvm(host, options):
    done = host(f"{options} local create sleep 1 destroy keep 300 threads", "--policy", "fixed", "--limit", "100M")
    assert "gcpace" not in done.stdout and "opener" in done.stdout
    assert (done.summary["runtime"], done.summary["requested_collections"]) == ("jvm", 0)


@every_java
def test_a_jvm_that_is_destroyed_before_it_is_seen_leaves_no_request_waiting(host):
    done = host("local create destroy sleep 4 keep 600 threads", "--policy", "fixed", "--limit", "100M")
    assert done.summary["declined_requests"] > 0 or "gcpace" not in done.stdout


@every_java
def test_memory_that_the_host_keeps_is_not_taken_for_the_jvms_garbage(host):
    summary = host("local create keep 400").summary
    assert summary["requested_collections"] > 0 and summary["reclaimed_bytes"] < 40 * MIB


@every_java
@pytest.mark.parametrize("ending", ["", "destroy keep 8"], ids=["exit", "destroy"])
def test_a_host_ends_its_jvm_under_constant_requests(host, ending):
    def once(number):
        collector = ["G1", "Serial", "Z", "Parallel"][number % 4]
        return host(f"-XX:+Use{collector}GC local create garbage 8 {ending}", "--policy", "fixed", "--limit", "256K")

    with ThreadPoolExecutor(2) as pool:
        runs = list(pool.map(once, range(RUNS // 2)))
    assert sum(done.summary["requested_collections"] for done in runs) >= len(runs) / 2


@every_java
def test_no_collection_follows_the_destructors_of_the_jvms_library(host):
    """The host's exit handler runs after those, and allocates. Parallel's timer is one of the things destroyed."""
    done = host("-XX:+UseParallelGC linger local create sleep 1", "--policy", "fixed", "--limit", "32M")
    assert done.summary["requests"] > 0 and done.summary["requested_collections"] == 0


@every_java
def test_doctor_knows_the_version_of_a_linked_jvm(java, hosts):
    major = re.search(r'version "(\d+)', run(java, "-version").stderr)[1]
    found = doctor(hosts / "linked", env=finding(java))
    assert (found["runtime"], found["pacing"]) == (f"jvm {major}", "will work")
    assert "needs the helper" in doctor("--no-helper-thread", hosts / "linked", env=finding(java), status=1)["pacing"]


def test_doctor_cannot_tell_which_jvm_jsvc_will_open():
    assert doctor(tool("jsvc"), status=1)["pacing"].startswith("cannot tell: jsvc")


@pytest.fixture
def open_folder():
    """One that jsvc can use after it has changed its user."""
    with tempfile.TemporaryDirectory() as folder:
        os.chmod(folder, 0o777)
        yield Path(folder)


@every_java
@pytest.mark.parametrize("options", [[], ["-nodetach"]], ids=["daemon", "foreground"])
def test_a_service_under_jsvc(java, options, open_folder):
    """jsvc executes itself again and forks, and as root it changes its user, all before it opens the JVM."""
    jar = Path("/usr/share/java/commons-daemon.jar")
    if not jar.exists():
        missing(jar)
    shutil.copy(program("Daemon.class"), open_folder)
    output, log, pid_file = (open_folder / name for name in ("output", "log", "pid"))
    for path in output, log:
        path.touch()
        path.chmod(0o666)
    user = ["-user", "nobody"] if os.geteuid() == 0 else []
    command = [tool("jsvc"), *options, *user, "-home", home_of(java), "-cp", f"{jar}:{open_folder}",
               "-pidfile", pid_file, "-outfile", output, "-errfile", log, "-debug", "Daemon", "1000"]  # fmt: skip
    with subprocess.Popen(command, env=environment(LD_PRELOAD=SHIM), cwd=open_folder) as jsvc:
        try:
            # It takes over SIGTERM only after the service has started.
            eventually(lambda: "Waiting for a signal" in log.read_text())
        finally:
            os.kill(int(pid_file.read_text()) if pid_file.exists() else jsvc.pid, signal.SIGTERM)
    eventually(lambda: output.read_text().endswith("stopped\ndestroyed\n") and not pid_file.exists())
    status = dict(re.findall(r"(\w+):\s+(\d+)", output.read_text()))
    assert int(status["Uid"]) == (65534 if user else os.geteuid()) and jsvc.returncode == 0
    assert int(status["VmHWM"]) << 10 < 200 * MIB
