# shellcheck shell=bash disable=SC2154
# Versions of Ruby, and Ruby on MMTk.

# Builds the ffi gem, which one workload needs, for the Ruby in $work/NAME.
# usage: add_ffi_to_ruby NAME
add_ffi_to_ruby() (
  set -e
  local ruby=$work/$1/bin/ruby source=$work/ruby-ffi-source site
  site=$("$ruby" -e 'puts RbConfig::CONFIG["sitelibdir"]')
  [[ -e $site/ffi_c.so ]] && return
  [[ -e $source/lib/ffi.rb ]] || unpack_from_pool r/ruby-ffi/ruby-ffi_1.17.0+dfsg.orig.tar.xz \
    7e538a6e008649a87012c3784c1e53e01a33bb70c16f9937e98b9fd2f2b064a9 "$source"
  mkdir -p "$work/$1/ffi-build" "$site"
  cd "$work/$1/ffi-build"
  # conda-forge's Ruby names a compiler that only its builders have.
  # shellcheck disable=SC2016
  "$ruby" -e '[RbConfig::CONFIG, RbConfig::MAKEFILE_CONFIG].each { _1.update("CC" => "cc", "PKG_CONFIG" => "pkg-config") }
    load($0 = ARGV.shift)' "$source/ext/ffi_c/extconf.rb" --enable-system-libffi >log 2>&1
  make -j"$(nproc)" >>log 2>&1
  cp -r "$source"/lib/* ffi_c.so "$site"
)

# Builds Ruby 3.4.5 with a modular collector, and the MMTk binding that comes with it, into $work/ruby-mmtk.
build_ruby_on_mmtk() (
  set -e
  local prefix=$work/ruby-mmtk source=$work/ruby-mmtk-source
  [[ -e $prefix/.ready ]] && return
  command -v cargo >/dev/null || { echo "cargo is needed for Ruby on MMTk" >&2; return 1; }
  echo "Building Ruby on MMTk. The log is $source/log."
  rm -rf "$prefix"
  unpack_from_pool r/ruby3.4/ruby3.4_3.4.5.orig.tar.xz \
    141fb3b0192b8196361b3b4d6c29fc9b10c0798dbe54ada1539d9f1c311bfcbf "$source"
  cd "$source"
  exec >log 2>&1
  # The binding names a revision of mmtk-core from between two releases.
  sed -i -e 's/^git = .*/version = "=0.29.0"/' -e '/^rev = /d' gc/mmtk/Cargo.toml
  ./configure --prefix="$prefix" --with-modular-gc="$prefix/gc" --enable-shared --disable-install-doc \
    --disable-yjit --disable-rjit --disable-dtrace --without-gmp --with-out-ext='-test-*,coverage,pty,ripper,win32*' \
    optflags=-O2 debugflags= warnflags=
  # The bundled gems are not needed, and some take long to compile.
  rm -rf .bundle
  : >gems/bundled_gems
  make -j"$(nproc)"
  make install
  make install-modular-gc MODULAR_GC=mmtk MMTK_BUILD=release
  touch "$prefix/.ready"
)

check_ruby() {
  local release
  from_trixie ruby
  in_trixie check "Ruby $(in_trixie ruby -e 'puts RUBY_VERSION')" "rb_stores.rb 4000" -k "ruby and not two_runtimes"
  for release in 3.4 4.0; do
    from_conda "ruby$release" "ruby=$release"
    add_ffi_to_ruby "ruby$release"
    PATH=$work/ruby$release/bin:$PATH check "Ruby $("$work/ruby$release/bin/ruby" -e 'puts RUBY_VERSION')" \
      "rb_stores.rb 4000" tests/process/test_{ruby,ruby_harm,lines}.py -k "ruby or .rb"
  done
}

check_ruby_mmtk() {
  build_ruby_on_mmtk
  add_ffi_to_ruby ruby-mmtk
  PATH=$work/ruby-mmtk/bin:$PATH RUBY_GC_LIBRARY=mmtk MMTK_PLAN=MarkSweep check "Ruby 3.4.5 on MMTk 0.29, MarkSweep" \
    "rb_stores.rb 4000" tests/process/test_ruby_mmtk.py -k ruby
}
