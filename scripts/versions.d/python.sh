# shellcheck shell=bash disable=SC2154
# Versions of CPython.

# The newest that installs as a package.
newest_python=3.15

# The adapter's own tests run once for each of its routes, and the conformance suite on every version.
own_tests=()
all_python_tests=(tests/process/test_python*.py)

# usage: python_at PATH [REMARK]
python_at() {
  local title
  title=$("${through[@]}" "$1" -c 'import sys; print("Python", sys.version.split()[0] + "t" * ("free-threading" in sys.version))')
  TEST_PYTHON=$1 check "$title${2:-}" "py_cycles.py 2000" "${own_tests[@]}" -k "python and not tk_survives"
}

# A version that ends in "t" is the free-threaded build.
# usage: python_from_conda VERSION
python_from_conda() {
  local number=${1%t} minor abi
  minor=$(cut -d. -f2 <<<"$number")
  abi=cp3$minor${1#"$number"}
  [[ $number == 3.*.* ]] || number+='.*'
  # The builds of older versions are not named after their ABI.
  ((minor >= 13)) || abi=cpython
  from_conda "python-$1" "python=$number=*_$abi" numpy
  python_at "$work/python-$1/bin/python3"
}

# The newest one, with the next version's number written over its own.
python_from_the_future() {
  local real=$work/python-$newest_python/bin/python3 minor=${newest_python#3.}
  LC_ALL=C sed -E "s/3\.$minor(\.[0-9]+\x00)/3.$((minor + 1))\1/g" "$real" >"$real-future"
  chmod +x "$real-future"
  TEST_UNTESTED=1 python_at "$real-future" ", which is $newest_python renumbered"
}

# usage: python_from_pyenv_or_conda VERSION
python_from_pyenv_or_conda() {
  local python folder=$work/pyenv-$1
  for python in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/"$1".*/bin/python3 ""; do
    [[ -x $python ]] && break
  done
  if [[ -z $python ]]; then
    python_from_conda "$1"
    return
  fi
  if ! "$folder/bin/python3" -c 'import numpy' 2>/dev/null; then
    "$python" -m venv --clear "$folder"
    "$folder/bin/pip" install --quiet --disable-pip-version-check --only-binary :all: numpy
  fi
  python_at "$folder/bin/python3"
}

check_python() {
  local version
  for version in 3.{8..13}; do python_from_pyenv_or_conda "$version"; done
  for version in 3.14 3.13t; do python_from_conda "$version"; done
  own_tests=("${all_python_tests[@]}")
  # Up to 3.14.4 the collector of 3.14 is incremental.
  for version in 3.14.4 3.14t "$newest_python"; do python_from_conda "$version"; done
  own_tests=()
  python_from_the_future
}

check_newest_python() {
  if command -v micromamba >/dev/null; then
    own_tests=("${all_python_tests[@]}")
    python_from_conda "$newest_python"
  else
    echo "Without micromamba, the newest Python that installs as a package is Debian 13's." >&2
    from_trixie python3-numpy
    in_trixie python_at /usr/bin/python3 " of Debian 13"
  fi
}
