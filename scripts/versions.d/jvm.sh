# shellcheck shell=bash disable=SC2154
# The versions of the JDK that Debian 12 lacks.

check_jvm() {
  local major java
  for major in 21 25; do
    from_conda "jdk$major" "openjdk=$major"
    java=$work/jdk$major/lib/jvm/bin/java
    # jsvc is left out, since the user that it changes to may not be able to read this folder.
    TEST_JAVA=$java check "$("$java" --version | head -1)" "Deflaters 10000" \
      tests/process/test_jvm_hosts.py -k 'jvm and not jsvc'
  done
}
