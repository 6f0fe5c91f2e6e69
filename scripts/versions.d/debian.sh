# shellcheck shell=bash disable=SC2154
# Fetches Debian's packages and sources, without installing them.

# Runs apt-get on a release's packages for both processors, and their source. It uses this machine's mirror, and
# lists of its own.
# usage: from_debian RELEASE ARGUMENT...
from_debian() {
  local state=$work/apt-$1 mirror
  local apt=(apt-get -qq -o Dir::State::Lists="$state/lists" -o Dir::Cache="$state" -o Dir::Etc::SourceParts=-
    -o Dir::Etc::SourceList="$state/sources.list" -o APT::Sandbox::User="$(id -un)"
    -o APT::Architectures::=amd64 -o APT::Architectures::=arm64)
  if [[ -z $(find "$state/updated" -mmin -720 2>/dev/null) ]]; then
    # shellcheck disable=SC2016
    mirror=$(apt-get indextargets --no-release-info --format '$(REPO_URI)' 'Release: bookworm' | sed -n 1p)
    [[ -n $mirror ]] || { echo "apt has no source for Debian 12 (bookworm)" >&2; return 1; }
    mkdir -p "$state/lists/partial"
    printf '%s %s %s main\n' deb "$mirror" "$1" deb-src "$mirror" "$1" >"$state/sources.list"
    "${apt[@]}" update --error-on=any
    touch "$state/updated"
  fi
  "${apt[@]}" "${@:2}"
}

# Unpacks binary packages, once.
# usage: unpack_packages RELEASE FOLDER PACKAGE...
unpack_packages() {
  local package
  [[ -e $2/files ]] && return
  rm -rf "$2"
  mkdir -p "$2"
  (cd "$2" && from_debian "$1" download "${@:3}")
  for package in "$2"/*.deb; do dpkg-deb --extract "$package" "$2/partial"; done
  mv "$2/partial" "$2/files"
}

# Unpacks a source package of Debian 12, with its patches, once.
# usage: unpack_source PACKAGE[=VERSION] FOLDER
unpack_source() {
  [[ -e $2 ]] && return
  rm -rf "$2.download"
  mkdir -p "$2.download"
  (cd "$2.download" && from_debian bookworm source --download-only "$1")
  dpkg-source --extract "$2.download"/*.dsc "$2.download/source" >/dev/null 2>&1
  mv "$2.download/source" "$2"
  rm -rf "$2.download"
}

# Unpacks a source tarball from Debian's pool. The mirror is that of the Debian 13 root.
# usage: unpack_from_pool PATH SHA256 FOLDER
unpack_from_pool() {
  local sources=$work/trixie-runtimes/etc/apt/sources.list mirror
  [[ -s $sources ]] || from_trixie time
  read -r _ mirror _ <"$sources"
  rm -rf "$3"
  mkdir -p "$3"
  /usr/lib/apt/apt-helper -qq -o APT::Sandbox::User="$(id -un)" download-file "$mirror/pool/main/$1" \
    "$3/source.tar" "SHA256:$2"
  tar -xf "$3/source.tar" -C "$3" --strip-components=1
}
