"""What every package says of itself. It comes from project() in CMakeLists.txt."""

import re
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VERSION, SUMMARY = re.findall(
    r'^project\(gcpace VERSION (\S+) [^)]*DESCRIPTION "([^"]+)"',
    (ROOT / "CMakeLists.txt").read_text(encoding="utf-8"),
    re.MULTILINE,
)[0]
# Of gcpace and what its command has compiled in, and what a static command adds. cmake/notices.txt has the names.
LICENCES = ["MIT", "BSD-3-Clause"]
STATIC_LICENCES = ["LGPL-2.1-or-later", "LGPL-3.0-or-later", "Zlib", "bzip2-1.0.6"]


class Failure(Exception):
    """Its text is all that the user needs."""


def output_of(*command: object, folder: Path = ROOT) -> str:
    words = [str(word) for word in command]
    try:
        done = subprocess.run(words, cwd=folder, capture_output=True, text=True, check=False)
    except OSError as error:
        raise Failure(f"cannot run {words[0]}: {error.strerror}") from None
    if done.returncode != 0:
        raise Failure(f"{' '.join(words)} failed:\n{done.stdout}{done.stderr}")
    return done.stdout
