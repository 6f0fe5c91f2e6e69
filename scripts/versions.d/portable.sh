# shellcheck shell=bash disable=SC2154
# The portable build, on other C libraries and processors.

# Builds the tree, and has the tests take it for the build. Their programs are still the ordinary build's.
# usage: use_portable ARCH
use_portable() {
  local programs=${TEST_BUILD_FOLDER:-$PWD/build}/tests name
  scripts/portable "$1" >/dev/null
  tree=$PWD/build-portable/$1/tree
  old_glibc=$PWD/build-portable/$1/parts/glibc
  export TEST_BUILD_FOLDER=$work/portable-$1
  rm -rf "$TEST_BUILD_FOLDER"
  mkdir -p "$TEST_BUILD_FOLDER/tests"
  cp -a "$programs/bin" "$TEST_BUILD_FOLDER/tests"
  ln -s "$tree" "$TEST_BUILD_FOLDER/checked"
  for name in bin lib; do ln -s "$tree/$name" "$TEST_BUILD_FOLDER"; done
}

# usage: expect_old_symbols ARCH
expect_old_symbols() {
  local newest needed
  newest=$(readelf --version-info "$tree"/{bin/gcpace,lib/libgcpace.so.1,lib/gcpace/unwind.so} |
    grep -o 'GLIBC_[A-Z0-9.]*' | sort -uV | tail -1)
  needed=$(readelf --dynamic "$tree"/{bin/gcpace,lib/libgcpace.so.1,lib/gcpace/unwind.so} |
    sed -n 's/.*NEEDED.*\[\(.*\)\]/\1/p' | sort -u | xargs)
  printf '%s\n' "$newest" GLIBC_2.28 | sort --check=quiet -V
  [[ $needed == "libc.so.6 libdl.so.2 libpthread.so.0" ]]
  record passed "The portable $1 tree needs $newest at most, and only $needed"
}

# usage: hazards_with TITLE COMPILER...
hazards_with() {
  local status=passed
  TEST_CC=${*:2} CI=true "${pytest[@]}" tests/process/test_portable.py || status=FAILED
  record "$status" "$1: the counting and hazard tests"
}

# usage: instructions_a_pair SHIM
instructions_a_pair() {
  local pairs counts=()
  for pairs in 1000000 2000000; do
    counts+=("$(LD_PRELOAD=$1 valgrind --tool=callgrind --callgrind-out-file=/dev/null \
      "$TEST_BUILD_FOLDER/tests/bin/churn" 1 "$pairs" 2>&1 | sed -n 's/.*Collected : //p')")
  done
  awk "BEGIN { printf \"%.2f\", (${counts[1]} - ${counts[0]}) / 1e6 }"
}

check_portable() {
  local ordinary=${TEST_BUILD_FOLDER:-$PWD/build}/lib/libgcpace.so ours theirs
  use_portable x86_64
  expect_old_symbols x86_64
  ours=$(instructions_a_pair "$tree/lib/libgcpace.so.1")
  theirs=$(instructions_a_pair "$ordinary")
  awk "BEGIN { exit !($ours < $theirs + 0.05) }"
  record passed "The portable build: $ours instructions a pair, and the ordinary one $theirs"
  check "The portable build: every installed runtime" "rb_stores.rb 4000" tests/process/test_sites.py
}

# A root with glibc 2.28 and no other library of the system's. The runtimes are conda-forge's.
check_oldest_glibc() {
  local root=$work/glibc-2.28 runtimes=$work/glibc-2.28-runtimes old_cc
  use_portable x86_64
  CONDA_OVERRIDE_GLIBC=2.28 from_conda "${runtimes##*/}" python=3.12 numpy pytest ruby=3.3 openjdk=21 nodejs=22 \
    coreutils bash time
  # pthread_exit needs a libgcc_s, and this machine's is too new.
  old_cc=(cc "--sysroot=$old_glibc" -pthread -B"$old_glibc/usr/lib64" -L"$old_glibc/usr/lib64" -ldl
    "-Wl,--dynamic-linker=$old_glibc/lib64/ld-linux-x86-64.so.2"
    "-Wl,--disable-new-dtags,-rpath,$old_glibc/lib64:$runtimes/lib")
  hazards_with "glibc 2.28" "${old_cc[@]}"

  rm -rf --one-file-system "$root"
  cp -a "$old_glibc/" "$root"
  mkdir -p "$root"/{proc,tmp,bin,usr/bin}
  ln -s "$runtimes/bin/bash" "$root/bin/sh"
  ln -s "$runtimes"/bin/{python3,env,time} "$root/usr/bin"
  cc -shared -fPIC -D_GNU_SOURCE -DGCPACE_OPTIONAL -Iinclude tests/programs/lib_shaker.c "${old_cc[@]:1}" \
    -o "$TEST_BUILD_FOLDER/tests/bin/lib_shaker.so"
  export PATH=$runtimes/bin:$PATH TEST_JAVA=$runtimes/bin/java
  # shellcheck disable=SC2034
  through=(enter "$root")
  check "glibc 2.28: Python 3.12, with sites" "py_cycles.py 2000" tests/process/test_sites.py \
    -k 'python or numpy or still_live'
  check "glibc 2.28: Ruby 3.3, with sites" "rb_stores.rb 4000" tests/process/test_sites.py -k 'ruby or libcrypto'
  check "glibc 2.28: Java 21" "Deflaters 10000" -k jvm
  check "glibc 2.28: Node 22" "node_keys.js 6000" -k node
}

# Debian has no runtime for musl, so CPython is built from its source. Unoptimised, that takes two minutes.
check_musl() {
  local python=$work/musl-python3.11 loader=$work/musl-newer/files/usr/lib/ld-musl-x86_64.so.1
  use_portable x86_64
  hazards_with "Debian 12's musl" musl-gcc
  unpack_packages trixie "$work/musl-newer" musl
  hazards_with "Debian 13's musl" musl-gcc "-Wl,--dynamic-linker=$loader"
  unpack_source python3.11 "$python"
  if [[ ! -e $python/.ready ]]; then
    (cd "$python" && ./configure --build=x86_64-linux-gnu CC=musl-gcc OPT=-O0 --disable-test-modules &&
      make -j"$(nproc)" python pybuilddir.txt && touch .ready) >"$python/log" 2>&1 || { tail "$python/log" >&2; return 1; }
  fi
  TEST_PYTHON=$python/python check "Debian 12's musl: Python 3.11" "" -k python
}

# Builds test programs for Arm, and runs them with the portable shim.
# usage: emulate_programs TITLE LOADER COMPILER_ARGUMENT...
emulate_programs() {
  local title=$1 loader=$2 folder=$TEST_BUILD_FOLDER/tests/bin name
  local cc=(aarch64-linux-gnu-gcc -O1 -fno-builtin -mno-outline-atomics -D_GNU_SOURCE -DGCPACE_OPTIONAL -Iinclude)
  aarch64-linux-gnu-gcc -shared -fPIC -nostdlib -xc /dev/null -o "$folder/empty.so"
  for name in pacing shared_tag inside_libc fork_in_pause list_walkers; do
    "${cc[@]}" "tests/programs/$name.c" "${@:3}" "-Wl,--dynamic-linker=$loader" -o "$folder/$name"
  done
  local run=(qemu-aarch64-static -E "LD_PRELOAD=$tree/lib/libgcpace.so.1" -E "LD_LIBRARY_PATH=${loader%/*}")
  [[ $("${run[@]}" "$folder/pacing") == 4?" auto" ]]
  "${run[@]}" "$folder/shared_tag"
  "${run[@]}" "$folder/fork_in_pause"
  GCPACE_POLICY=fixed GCPACE_LIMIT=1K "${run[@]}" "$folder/inside_libc"
  "${run[@]}" "$folder/list_walkers" "$folder/empty.so"
  record passed "The portable aarch64 shim under qemu-user, on $title: pacing and four hazard programs"
}

check_portable_aarch64() {
  local native=${TEST_BUILD_FOLDER:-$PWD/build} root=$work/arm64 musl=$work/musl-arm64/files/usr command
  use_portable aarch64
  expect_old_symbols aarch64
  emulate_programs "glibc 2.28" "$old_glibc/lib64/ld-linux-aarch64.so.1" "--sysroot=$old_glibc" -pthread -ldl \
    -B"$old_glibc/usr/lib64" -L"$old_glibc/usr/lib64" "-Wl,-rpath-link,$old_glibc/lib64"
  unpack_packages bookworm "$work/musl-arm64" musl:arm64 musl-dev:arm64
  emulate_programs musl "$musl/../lib/aarch64-linux-musl/libc.so" -nostdinc -nostdlib \
    -isystem "$musl/include/aarch64-linux-musl" -isystem "$(aarch64-linux-gnu-gcc -print-file-name=include)" \
    "$musl"/lib/aarch64-linux-musl/{Scrt1.o,crti.o,crtn.o} -L"$musl/../lib/aarch64-linux-musl" -lc -lgcc

  [[ -e $root/emulated ]] || make_arm_root "$root" ruby,python3
  TEST_BUILD_FOLDER=$native check_emulated "The portable aarch64 shim" "$root" "$tree/lib/libgcpace.so.1"
  command=(qemu-aarch64-static "$tree/bin/gcpace")
  "${command[@]}" run --sites --trace "$root/trace" -- "$root/emulated/ruby" tests/workloads/rb_stores.rb 200 2>&1 |
    grep 'waited for a collection.*libcrypto'
  "${command[@]}" report "$root/trace" --output "$root/report.html"
  record passed "The portable aarch64 command under qemu-user: run --sites, and report"
}
