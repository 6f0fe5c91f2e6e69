# shellcheck shell=bash disable=SC2154
# The packages and the recipes, each in a fresh minimal root of Debian 12. They need root, and an x86-64 machine.

# Runs a file of tests/roots on the packages of the portable build.
# usage: in_fresh_roots FILE [PYTEST_ARGUMENT...]
in_fresh_roots() {
  local root=$work/minimal-bookworm tools=$work/package-tools
  [[ -e $root/.ready ]] || make_minimal_root bookworm "$root"
  chroot "$root" sh -c 'apt-get clean && apt-get update -qq'
  [[ -x $tools/bin/pip ]] || python3 -m venv "$tools"
  "$tools/bin/pip" install --quiet --disable-pip-version-check auditwheel==6.8.2 kubernetes-validate==1.37.0
  PYTHONPATH=tests/process TEST_MINIMAL_ROOT=$root TEST_TOOLS=$tools/bin TEST_DIST=$work/dist CI=true \
    "${pytest[@]}" --basetemp "$work/roots" "tests/roots/$1" "${@:2}"
}

# Not into dist/, which may have packages of other versions.
# usage: make_packages PROCESSOR...
make_packages() {
  local processor
  scripts/portable "$@"
  rm -rf "$work/dist"
  for processor in "$@"; do scripts/package --tree "build-portable/$processor/tree" "$work/dist"; done
}

check_packages() {
  make_packages x86_64 aarch64
  in_fresh_roots test_installing.py
  record passed "The tarball, .deb, wheel, gem and npm package, and pip from a git URL, in fresh Debian 12 roots"
}

check_recipes() {
  make_packages x86_64
  in_fresh_roots test_deploying.py
  record passed "The recipes, in fresh Debian 12 roots"
}
