"""Each file in recipes/ starts a real server in a fresh root, whose workers are paced and which stops when asked.

Buildah builds the Dockerfile. No container engine, Kubernetes or systemd runs: the tests act in their place.
"""

import contextlib
import json
import os
import re
import shlex
import shutil
import signal
import socket
import subprocess
import sys
import types
from pathlib import Path

import pytest
from harness import MIB, ROOT, WORKLOADS, eventually, run, tool
from roots import MINIMAL, PATH, TOOLS, Root, package

RECIPES = ROOT / "recipes"
SERVERS = ROOT / "tests/servers"
sys.path.append(str(ROOT / "tests/benchmarks"))
from server_control import Server, free_port  # noqa: E402


@contextlib.contextmanager
def running(root, command, **options):
    with subprocess.Popen(list(map(str, root.container(command, **options))), stdin=subprocess.DEVNULL) as process:
        children = Path(f"/proc/{process.pid}/task/{process.pid}/children")

        def inside(*words, **options):
            """As `docker exec` does."""
            return run("nsenter", "--target", first, "--pid", "--mount", "--ipc", "--root", "env", "-iC", "/app",
                       f"PATH={PATH}:/opt/gcpace/bin:/gcpace/bin", *words, **options)  # fmt: skip

        def stop():
            os.kill(first, signal.SIGTERM)
            return process.wait(120)

        try:
            eventually(children.read_text)
            first = int(children.read_text())
            eventually(lambda: os.path.samefile(f"/proc/{first}/root", root.folder))
            yield types.SimpleNamespace(process=process, first=first, inside=inside, stop=stop)
        finally:
            process.kill()


def is_listening(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


def expect_paced(container, workers, runtime):
    figures = [json.loads(container.inside("gcpace", "stats", pid, "--json").stdout) for pid in workers]
    print([(each["runtime"], each["reclaimed_bytes"] // MIB, each["peak_rss_bytes"] // MIB) for each in figures])
    assert all(runtime in each["runtime"].lower() for each in figures)
    assert sum(each["reclaimed_bytes"] for each in figures) > 100 * MIB


def expect_a_paced_server(container, port, runtime):
    eventually(lambda: is_listening(port))
    server = Server(container.process, port)
    expect_paced(container, {server.worker_for("/garbage") for _ in range(1000)}, runtime)


def configure_puma(folder):
    port = free_port()
    (folder / "config").mkdir(parents=True)
    shutil.copy(SERVERS / "config.ru", folder)
    # puma would otherwise end by raising the signal again.
    (folder / "config/puma.rb").write_text(
        f'bind "tcp://127.0.0.1:{port}"\nworkers 2\nraise_exception_on_sigterm false\n'
    )
    return port


def configure_gunicorn(root):
    port = free_port()
    shutil.copy(SERVERS / "handlers.py", root.folder / "app/app.py")
    (root.folder / "app/gunicorn.conf.py").write_text(f'bind = "127.0.0.1:{port}"\n')
    return port


def with_gcpace(root):
    root.put(package(".deb"))
    root.shell("apt-get install ./gcpace_*.deb")
    return root


@pytest.fixture(scope="module")
def images(tmp_path_factory):
    """The Dockerfile's stages. The minimal root stands in for Debian's image, so no registry is asked."""
    folder = tmp_path_factory.mktemp("images")
    storage = ["--storage-driver=vfs", f"--root={folder}/storage", f"--runroot={folder}/run"]

    def buildah(*words):
        return run(tool("buildah"), *storage, *words, timeout=3600).stdout.strip()

    def image(*target):
        buildah("build", "--isolation=chroot", "--pull-never", "--tag=made", *target, context)
        config = json.loads(buildah("inspect", "--type=image", "made"))["OCIv1"]["config"]
        root = Root(buildah("mount", buildah("from", "--pull-never", "made")))
        return root, config.get("Entrypoint", []) + config.get("Cmd", []), config

    base = buildah("from", "scratch")
    buildah("add", base, MINIMAL, "/")
    buildah("config", f"--env=PATH={PATH}", base)
    buildah("commit", "--rm", base, "docker.io/library/debian:12-slim")
    context = folder / "context"
    port = configure_puma(context / "app")
    (context / "app/bin").mkdir()
    shutil.copy(SERVERS / "docker-entrypoint", context / "app/bin")
    shutil.copy(package(".tar.gz"), context)
    shutil.copy(RECIPES / "Dockerfile", context)
    yield image, port
    Root(folder).remove()


def expect_jemalloc(container):
    assert "libjemalloc.so" in Path(f"/proc/{container.first}/maps").read_text()


def test_the_dockerfile(images):
    image, port = images
    root, command, config = image()
    env = dict(each.split("=", 1) for each in config["Env"])
    for words in command, config["Cmd"]:  # A pod's command leaves the entry point out.
        with running(root, words, env=env, user=f"{config['User']}:nogroup") as container:
            expect_a_paced_server(container, port, "ruby")
            expect_jemalloc(container)
            assert container.stop() == 0


def test_the_init_container(images, tmp_path):
    image, port = images
    run(TOOLS / "kubernetes-validate", "--strict", RECIPES / "kubernetes.yaml")
    to_json = "import json, sys, yaml; json.dump(yaml.safe_load(sys.stdin), sys.stdout)"
    manifest = run(TOOLS / "python", "-c", to_json, input=(RECIPES / "kubernetes.yaml").read_text()).stdout
    pod = json.loads(manifest)["spec"]["template"]["spec"]
    (first,), (second,), (volume,) = pod["initContainers"], pod["containers"], pod["volumes"]
    tmp_path.chmod(0o777)  # As an emptyDir is.

    def options(container):
        (mount,) = container["volumeMounts"]
        assert mount["name"] == volume["name"]
        env = {each["name"]: each["value"] for each in container.get("env", [])}
        user = pod["securityContext"]["runAsUser"]
        return {"env": env, "user": f"{user}:0", "volume": f"{tmp_path}:{mount['mountPath']}"}

    root, _, _ = image("--target=gcpace")
    for _ in range(2):  # Kubernetes may run it again.
        run(*root.container(first["command"], **options(first)))
    root, command, _ = image("--target=app")
    assert not (root.folder / "opt/gcpace").exists()
    with running(root, command, **options(second)) as container:
        expect_a_paced_server(container, port, "ruby")
        expect_jemalloc(container)
        assert "ruby" in container.inside("/gcpace/bin/gcpace", "top", "--once").stdout.lower()
        assert container.stop() == 0


@contextlib.contextmanager
def as_a_service(root, name):
    """Verifies the unit, and starts it. The process that reports being ready must be the one that was started."""
    done = root.shell(f"systemd-analyze verify --man=no {name}")
    assert done.stdout + done.stderr == ""
    paths = [f"lib/systemd/system/{name}", f"etc/systemd/system/{name}", f"etc/systemd/system/{name}.d/gcpace.conf"]
    text = "".join((root.folder / path).read_text() for path in paths if (root.folder / path).exists())
    unit = dict(re.findall(r"^(\w+)=(.*)", text, re.M))
    user = unit.get("User", "root")
    # A shell stands in for systemd as process 1.
    script = f"NOTIFY_SOCKET=/run/notify {unit['ExecStart']} & echo $! >/tmp/main; wait $!"
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as notify, contextlib.chdir(root.folder / "run"):
        notify.bind("notify")
        os.chmod("notify", 0o777)
        notify.setsockopt(socket.SOL_SOCKET, socket.SO_PASSCRED, 1)
        notify.settimeout(120)
        with running(root, ["sh", "-c", script], user=f"{user}:{user}") as service:

            def wait_until_ready():
                message = b""
                while b"READY=1" not in message:
                    message, ((_, _, sender),), _, _ = notify.recvmsg(4096, socket.CMSG_SPACE(12))
                return int.from_bytes(sender[:4], "little")

            main = wait_until_ready()
            assert Path(f"/proc/{service.first}/task/{service.first}/children").read_text().split() == [str(main)]

            def reload():
                service.inside("sh", "-c", f"MAINPID=$(cat /tmp/main); {unit['ExecReload']}")

            service.reload, service.wait_until_ready = reload, wait_until_ready
            yield service
            os.kill(main, signal.SIGTERM)
            assert service.process.wait(120) == 0


def test_the_systemd_unit(fresh):
    root = with_gcpace(fresh("systemd", "procps", "gunicorn", "python3-numpy"))
    port = configure_gunicorn(root)
    shutil.copy(RECIPES / "app.service", root.folder / "etc/systemd/system")
    with as_a_service(root, "app.service") as service:
        expect_a_paced_server(service, port, "python")


def test_php_fpm(fresh):
    root = with_gcpace(fresh("systemd", "php-fpm", "php-xml", "libfcgi-bin"))
    folder = root.folder / "etc/systemd/system/php8.2-fpm.service.d"
    folder.mkdir()
    shutil.copy(RECIPES / "php-fpm.conf", folder / "gcpace.conf")
    root.put(WORKLOADS / "php_dom.php")
    (root.folder / "app/index.php").write_text('<?php $argv = ["", 300]; require "php_dom.php"; echo getmypid();')
    root.shell("systemd-tmpfiles --create --prefix=/run/php")
    request = "SCRIPT_FILENAME=/app/index.php REQUEST_METHOD=GET cgi-fcgi -bind -connect /run/php/php8.2-fpm.sock"
    with as_a_service(root, "php8.2-fpm.service") as service:

        def paced_worker():
            worker = service.inside(*shlex.split(request)).stdout.split()[-1]
            expect_paced(service, [worker], "php")
            return worker

        before = paced_worker()
        service.reload()
        service.wait_until_ready()
        assert paced_worker() != before


def test_puma(fresh):
    root = with_gcpace(fresh("puma", "ruby-rack", "bundler"))
    port = configure_puma(root.folder / "app")
    (root.folder / "app/Gemfile").write_text('gem "puma"\ngem "rack"\n')
    root.shell("bundle install --local")
    root.put(RECIPES / "puma.sh")
    with running(root, ["./puma.sh"]) as container:
        expect_a_paced_server(container, port, "ruby")
        assert container.stop() == 0


def test_gunicorn(fresh):
    root = with_gcpace(fresh("gunicorn", "python3-numpy"))
    port = configure_gunicorn(root)
    root.put(RECIPES / "gunicorn.sh")
    with running(root, ["./gunicorn.sh"]) as container:
        expect_a_paced_server(container, port, "python")
        assert container.stop() == 0


def test_dask_worker(fresh):
    root = with_gcpace(fresh("python3-distributed", "python3-numpy"))
    root.put(RECIPES / "dask-worker.sh", SERVERS / "handlers.py")
    port = free_port()
    address = f"tcp://127.0.0.1:{port}"
    local = ["--host=127.0.0.1", "--no-dashboard", "--dashboard-address=127.0.0.1:0"]
    client = f"""import os, distributed, handlers
client = distributed.Client("{address}", timeout=120)
client.gather(client.map(lambda _: sum(len(handlers.handle("/garbage")) for _ in range(10)), range(60)))
print(*client.submit(lambda: (os.getpid(), os.environ["MALLOC_TRIM_THRESHOLD_"])).result())"""
    with (
        running(root, ["dask", "scheduler", f"--port={port}", *local]),
        running(root, ["./dask-worker.sh", address, *local], env={"PYTHONPATH": "/app"}) as container,
    ):
        worker, threshold = container.inside("python3", "-c", client).stdout.split()
        assert f"MALLOC_TRIM_THRESHOLD_={threshold}\n" in (RECIPES / "dask-worker.sh").read_text()
        expect_paced(container, [worker], "python")
        assert container.stop() == 0
