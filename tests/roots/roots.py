"""Fresh minimal Debian roots, which see nothing of the checkout. scripts/versions.d/packages.sh sets the variables."""

import os
import shutil
import subprocess
from pathlib import Path

from harness import run

MINIMAL = Path(os.environ["TEST_MINIMAL_ROOT"])
DIST = Path(os.environ["TEST_DIST"])
TOOLS = Path(os.environ["TEST_TOOLS"])
PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin"
MOUNT_AND_ENTER = """root=$1 volume=$2; shift 2
    mount -t proc proc "$root/proc"
    mount --rbind /dev "$root/dev"
    if [ -n "$volume" ]; then mkdir -p "$root${volume#*:}"; mount --bind "${volume%:*}" "$root${volume#*:}"; fi
    exec "$@" """


class Root:
    def __init__(self, folder):
        self.folder = Path(folder)

    @classmethod
    def fresh(cls, folder, *packages):
        run("cp", "-a", MINIMAL, folder)
        root = cls(folder)
        (folder / "app").mkdir()
        if packages:
            root.shell(f"apt-get install -y --no-install-recommends {' '.join(packages)}")
        return root

    def container(self, command, env=None, user="0:0", volume=""):
        """The words that run a command as process 1 there, in /app. Its mounts and children end with it."""
        variables = {"PATH": PATH, "HOME": "/root" if user == "0:0" else "/tmp"} | (env or {})
        app = ["--chdir=/app"] if (self.folder / "app").exists() else []
        return ["unshare", "--pid", "--kill-child", "--mount", "--ipc", "sh", "-ec", MOUNT_AND_ENTER, "sh", self.folder,
                volume, "chroot", f"--userspec={user}", self.folder, "env", "-i", *app,
                *(f"{name}={value}" for name, value in variables.items()), *command]  # fmt: skip

    def shell(self, line, env=None, **options):
        env = {"DEBIAN_FRONTEND": "noninteractive"} | (env or {})
        return run(*self.container(["sh", "-ec", line], env), timeout=3600, **options)

    def put(self, *paths):
        for path in paths:
            shutil.copy(path, self.folder / "app")

    def remove(self):
        subprocess.run(["rm", "-rf", "--one-file-system", self.folder], check=True)


def package(suffix):
    """The one for x86-64."""
    (found,) = [path for path in DIST.glob(f"*{suffix}") if "aarch64" not in path.name and "arm64" not in path.name]
    return found
