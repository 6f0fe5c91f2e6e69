# shellcheck shell=bash
# What the parts of scripts/versions share: where to get a version, and how to check one.

work=${VERSIONS_FOLDER:-$PWD/build-versions}
results=${VERSIONS_RESULTS:-$work/results}
pytest=(/usr/bin/python3 -B -m pytest -q -p no:cacheprovider)
# What the two checks below run their commands through. `in_trixie` sets it.
through=()

record() { printf '%-8s %s\n' "$1" "$2" >>"$results"; }

# The conformance suite. A runtime that is missing must fail, or the results would claim too much.
# usage: conform PYTEST_ARGUMENT...
conform() {
  CI=true "${through[@]}" "${pytest[@]}" tests/process/test_conformance*.py "$@"
}

# One version: the suite, any further test files, and a workload of tests/benchmarks/catalog.py.
# A failure is recorded, and the next version is still tried.
# usage: check TITLE WORKLOAD PYTEST_ARGUMENT...
check() {
  local title=$1 workload=$2 peaks="" status=passed
  shift 2
  echo "== $title"
  conform "$@" || status=FAILED
  if [[ -n $workload ]]; then
    peaks=$("${through[@]}" /usr/bin/python3 -B tests/benchmarks/under_bar.py "$workload") || status=FAILED
  fi
  record "$status" "$title${peaks:+: $peaks}"
}

# Installs conda-forge's packages into $work/NAME, once.
# usage: from_conda NAME SPECIFICATION...
from_conda() {
  local folder=$work/$1
  shift
  [[ $(cat "$folder/.specification" 2>/dev/null) == "$*" ]] && return
  command -v micromamba >/dev/null || { echo "micromamba is needed for conda-forge's $*" >&2; return 1; }
  rm -rf "$folder"
  micromamba create --quiet --yes --prefix "$folder" --override-channels --channel conda-forge "$@" >/dev/null
  echo "$*" >"$folder/.specification"
}

# Runs a command in a root, where this checkout has the path that it has here. The mounts end with it.
# usage: enter ROOT COMMAND...
enter() {
  # shellcheck disable=SC2016
  unshare --mount sh -ec 'root=$1 work=$2; shift 2
    mount -t proc proc "$root/proc"
    for folder in /dev /sys "$PWD" "$work"; do
      mkdir -p "$root$folder"
      mount --rbind "$folder" "$root$folder"
    done
    exec chroot "$root" env --chdir="$PWD" "$@"' sh "$1" "$work" "${@:2}"
}

# A new root of a Debian release, in which no package may start a service.
# usage: make_minimal_root RELEASE ROOT [DEBOOTSTRAP_OPTION...]
make_minimal_root() {
  rm -rf --one-file-system "$2"
  command -v debootstrap >/dev/null || scripts/install-packages versions
  debootstrap --variant=minbase "${@:3}" "$1" "$2" >/dev/null
  printf '#!/bin/sh\nexit 101\n' >"$2/usr/sbin/policy-rc.d"
  chmod +x "$2/usr/sbin/policy-rc.d"
  touch "$2/.ready"
}

# Installs packages in a root of Debian 13, which is made once.
# usage: from_trixie PACKAGE...
from_trixie() (
  set -e
  local root=$work/trixie-runtimes
  exec 9>"$root.lock"
  flock 9
  [[ -e $root/.ready ]] || make_minimal_root trixie "$root"
  if [[ -z $(find "$root/.updated" -mmin -720 2>/dev/null) ]]; then
    enter "$root" apt-get update -qq
    touch "$root/.updated"
  fi
  DEBIAN_FRONTEND=noninteractive LC_ALL=C enter "$root" apt-get install -qq --no-install-recommends \
    python3-pytest libdw1t64 libunwind8 time "$@" >/dev/null
)

# Runs a command, or one of the functions here, with that root's programs and this machine's build.
# usage: in_trixie COMMAND...
in_trixie() {
  local through=(enter "$work/trixie-runtimes")
  if declare -F "$1" >/dev/null; then "$@"; else "${through[@]}" "$@"; fi
}
