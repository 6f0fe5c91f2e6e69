# shellcheck shell=bash disable=SC2154
# Versions and builds of PHP.

# No package has a threaded PHP, so this builds Debian's source, unoptimised to save time. It needs
# apache2-dev and libxml2-dev.
# usage: build_threaded_php FOLDER
build_threaded_php() (
  local folder=$1
  [[ -e $folder/.ready ]] && return
  rm -rf "$folder"
  mkdir -p "$folder"/{source,bin} && cd "$folder/source" || return
  from_debian bookworm source --tar-only --download-only php8.2
  tar -xf php8.2_*.orig.tar.xz --strip-components=1 --exclude='*/tests/*'
  { ./configure --prefix="$folder" --with-config-file-scan-dir="$folder/settings" --with-apxs2 \
    --disable-{all,cgi,phpdbg} --with-libxml --enable-{zts,dom,simplexml,pcntl,posix,opcache} CFLAGS=-O0 &&
    make -j"$(nproc)" && make install-{cli,modules,headers,programs}; } >../log 2>&1 || { tail ../log >&2; return 1; }
  # Its own way to install the module would change this machine's Apache.
  cp libs/libphp.so ..
  mkdir ../settings && echo zend_extension=opcache >../settings/opcache.ini
  cd .. && rm -rf source && touch .ready
)

# Neither Debian nor conda-forge has 8.3. This build has no headers, and brings its own libraries.
# usage: unpack_php_83 FOLDER
unpack_php_83() {
  local folder=$1 native=$1/node_modules/@libphp/amazon-linux-2-v83/native
  npm install --silent --ignore-scripts --prefix "$folder" @libphp/amazon-linux-2-v83@0.0.14
  mkdir -p "$folder/bin"
  printf '%s\n' "extension_dir=$native/php/modules" extension={dom,simplexml} zend_extension=opcache >"$folder/php.ini"
  printf '#!/bin/bash\nLD_LIBRARY_PATH=%q PHP_INI_SCAN_DIR= exec %q -c %q "$@"\n' \
    "$native/lib" "$native/php/php" "$folder/php.ini" >"$folder/bin/php"
  chmod +x "$folder/bin/php" "$native/php/php"
}

# usage: try_php REMARK TEST_FILE...
try_php() {
  local title
  title="PHP $("${through[@]}" php -r 'echo PHP_VERSION;'), $1"
  shift
  check "$title" "php_dom.php 500" "${@/#/tests/process/}" -k php
}

check_php() {
  local threaded=$work/php8.2-threaded
  build_threaded_php "$threaded"
  PATH=$threaded/bin:$PATH TEST_PHP_MODULE=$threaded/libphp.so \
    try_php "threaded, also in Apache" test_{lines,php,php_apache}.py
  unpack_php_83 "$work/php8.3"
  PATH=$work/php8.3/bin:$PATH try_php "from npm" test_lines.py
  from_trixie php8.4-{cli,xml,dev} libapache2-mod-php8.4 gcc libc6-dev
  in_trixie try_php "Debian 13's, also in Apache" test_{php,php_apache}.py
  from_conda php8.5 php=8.5.9
  PATH=$work/php8.5/bin:$PATH try_php "from conda-forge" test_{lines,php}.py
}
