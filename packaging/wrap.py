"""Makes every package of one install tree, and prints their paths. scripts/package calls it.

usage: wrap.py TREE OUTPUT
"""

import sys
from pathlib import Path

from formats import deb, gem, npm, tarball, wheel
from project import Failure
from tree import Tree


def wrap(tree: Tree, output: Path) -> None:
    if not tree.is_portable:
        print(f"package: {tree.folder} is not portable, so its packages suit only systems like the one that built it",
              file=sys.stderr)  # fmt: skip
    output.mkdir(parents=True, exist_ok=True)
    for make in tarball, deb, wheel, gem, npm:
        print(make(tree, output), flush=True)


if __name__ == "__main__":
    try:
        wrap(Tree(Path(sys.argv[1])), Path(sys.argv[2]))
    except (Failure, OSError) as failure:
        sys.exit(f"package: {failure}")
