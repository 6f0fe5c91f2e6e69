# shellcheck shell=bash disable=SC2154
# Other compilers, systems and processors.

build_in() {
  local folder=$1
  shift
  rm -rf "$folder"
  cmake -S . -B "$folder" --log-level=WARNING -DGCPACE_BUILD_TESTS=ON -DGCPACE_WERROR=ON "$@"
  cmake --build "$folder" --parallel "$(nproc)" >/dev/null
  ctest --test-dir "$folder" --output-on-failure --no-tests=error -R '^(unit|core_stress)$'
}

# A new minimal root, with this checkout's last commit in /gcpace.
make_root() {
  local root=$work/$1
  make_minimal_root "$1" "$root" --include=git
  git clone --quiet . "$root/gcpace"
}

# Runs shell commands in that clone, with none of this machine's environment.
in_root() { enter "$work/$1" env -i --chdir=/gcpace HOME=/root PATH=/usr/sbin:/usr/bin sh -ec "$2"; }

check_gcc() {
  check "$(g++ --version | head -1): every installed runtime" ""
}

check_clang() {
  build_in "$work/clang" -DCMAKE_C_COMPILER=clang -DCMAKE_CXX_COMPILER=clang++
  TEST_BUILD_FOLDER=$work/clang check "$(clang --version | head -1): every installed runtime" ""
}

check_debian13() {
  make_root trixie
  in_root trixie "scripts/install-packages demo
    DEBIAN_FRONTEND=noninteractive apt-get install -qq --no-install-recommends \
      libgtest-dev libbenchmark-dev python3-pytest >/dev/null
    scripts/build -DGCPACE_BUILD_TESTS=ON -DGCPACE_WERROR=ON
    ctest --test-dir build --output-on-failure -R '^(unit|core_stress)$'
    CI=true ${pytest[*]} tests/process/test_conformance*.py -k 'ruby or python'"
  in_root trixie "echo passed'  ' Debian 13, \$(getconf GNU_LIBC_VERSION), g++ \$(g++ -dumpfullversion): \
    Ruby \$(ruby -e 'print RUBY_VERSION'), \$(python3 --version)" >>"$results"
}

# Unpacks Debian 12 for Arm, with none of its programs run.
# usage: make_arm_root ROOT PACKAGES
make_arm_root() {
  local package
  rm -rf --one-file-system "$1"
  debootstrap --variant=minbase --arch=arm64 --foreign --include="$2" bookworm "$1" >/dev/null
  for package in "$1"/var/cache/apt/archives/*.deb; do
    dpkg-deb --fsys-tarfile "$package" | tar -x --keep-directory-symlink -C "$1"
  done
}

# Nothing is registered with the kernel: a script stands in for each interpreter. The command is the
# native one, and hears from the emulated shim.
# usage: check_emulated TITLE ROOT SHIM
check_emulated() {
  local root=$2 name
  mkdir -p "$root/emulated"
  for name in ruby python3; do
    printf '#!/bin/bash\nexec qemu-aarch64-static -L %q -E LD_PRELOAD=%q %q "$@"\n' \
      "$root" "$3" "$root/usr/bin/$name" >"$root/emulated/$name"
    chmod +x "$root/emulated/$name"
  done
  PATH=$root/emulated:$PATH TEST_PYTHON=$root/emulated/python3 TEST_RUNS=20 \
    check "$1 under qemu-user: Debian 12's Ruby and Python, 20 runs" "" -k '(ruby or python) and not approached'
}

check_aarch64() {
  local root=$work/arm64
  make_arm_root "$root" ruby,python3,libgtest-dev,libbenchmark-dev
  build_in "$work/aarch64" -DCMAKE_SYSTEM_NAME=Linux -DCMAKE_SYSTEM_PROCESSOR=aarch64 \
    -DCMAKE_C_COMPILER=aarch64-linux-gnu-gcc -DCMAKE_CXX_COMPILER=aarch64-linux-gnu-g++ \
    -DCMAKE_FIND_ROOT_PATH="$root" -DCMAKE_FIND_ROOT_PATH_MODE_{LIBRARY,PACKAGE}=ONLY \
    -DGCPACE_BUILD_COMMAND=OFF \
    -DCMAKE_CROSSCOMPILING_EMULATOR="$(command -v qemu-aarch64-static);-L;$root"
  check_emulated aarch64 "$root" "$work/aarch64/checked/lib/libgcpace.so"
}

check_readme() {
  make_root bookworm
  in_root bookworm "$(grep '^scripts/install-packages build' README.md); gcpace run -- true"
  in_root bookworm "scripts/demo; scripts/test"
  record passed "The README's build line, scripts/demo and scripts/test in a new Debian 12 root"
}

# That of Debian's next release, mounted over this machine's for these tests alone.
check_newest_glibc() {
  local files=$work/newest-glibc/files/usr/lib/x86_64-linux-gnu
  unpack_packages testing "$work/newest-glibc" libc6
  # shellcheck disable=SC2016
  local through=(unshare --mount sh -ec 'folder=/usr/lib/x86_64-linux-gnu
    mount -t overlay -o "lowerdir=$0:$folder" overlay "$folder"
    exec "$@"' "$files")
  check "$("${through[@]}" getconf GNU_LIBC_VERSION): arenas, free pages, the helper and seccomp" "" \
    tests/process/test_{arenas,free_pages,helper,seccomp}.py -k 'not (conformance or every_runtime) or reclaimed'
}
