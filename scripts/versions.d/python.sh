# shellcheck shell=bash disable=SC2154
# Versions of CPython.

check_python() {
  local minor python
  for minor in 8 9 10 11 12 13; do
    for python in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/3."$minor".*/bin/python3 /usr/{local/,}bin/python3."$minor" ""; do
      [[ -x $python ]] && break
    done
    if [[ -z $python ]]; then
      record absent "Python 3.$minor"
    else
      TEST_PYTHON=$python check "$("$python" --version)" "" -k python
    fi
  done
}
