# shellcheck shell=bash disable=SC2154
# Versions of R.

# usage: try_r TITLE [TEST_FILE]
try_r() {
  check "$1" "r_xml.R 25" "${@:2}" -k '(rscript or test_r.py) and not magick'
}

check_r() {
  local ask='cat(format(getRversion()))'
  from_trixie r-base-core r-cran-xml2
  in_trixie try_r "R $(in_trixie Rscript -e "$ask") of Debian 13"

  from_conda r-4.0 r-base=4.0 r-xml2
  from_conda r-4.6 r-base=4.6
  # conda-forge has no xml2 for 4.6, but the one for 4.0 loads there.
  mkdir -p "$work/r-packages"
  ln -sfn "$work/r-4.0/lib/R/library/xml2" "$work/r-packages"
  export R_LIBS=$work/r-packages
  PATH=$work/r-4.0/bin:$PATH try_r "R $("$work/r-4.0/bin/Rscript" -e "$ask") of conda-forge"
  PATH=$work/r-4.6/bin:$PATH try_r "R $("$work/r-4.6/bin/Rscript" -e "$ask") of conda-forge" tests/process/test_r.py
}
