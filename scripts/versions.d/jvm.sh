# shellcheck shell=bash disable=SC2154
# The versions of the JDK that Debian 12 lacks.

# usage: jdk_in ROOT MAJOR [TEST_FILE]
jdk_in() {
  local through=(enter "$1") java
  java=/usr/lib/jvm/java-$2-openjdk-$(dpkg --print-architecture)/bin/java
  TEST_JAVA=$java check "$("${through[@]}" "$java" --version | head -1)" "Deflaters 10000" "${@:3}" -k jvm
}

check_jvm() {
  local major java
  for major in 21 25; do
    from_conda "jdk$major" "openjdk=$major"
    java=$work/jdk$major/lib/jvm/bin/java
    # jsvc is left out, since the user that it changes to may not be able to read this folder.
    TEST_JAVA=$java check "$("$java" --version | head -1)" "Deflaters 10000" \
      tests/process/test_jvm_hosts.py -k 'jvm and not jsvc'
  done

  # debootstrap installs these by itself, so the root's apt is never used.
  local root=$work/sid-jdk
  if [[ ! -e $root/.ready ]]; then
    rm -rf --one-file-system "$root"
    debootstrap --variant=minbase \
      --include=python3-pytest,time,libdw1t64,libunwind8,openjdk-27-jdk-headless,openjdk-28-jre-headless \
      sid "$root" >/dev/null
    touch "$root/.ready"
  fi
  jdk_in "$root" 27 tests/process/test_jvm.py
  TEST_UNTESTED=1 jdk_in "$root" 28
}
