# shellcheck shell=bash disable=SC2154
# Versions of R.

# usage: try_r TITLE
try_r() {
  check "$1" "r_xml.R 25" tests/process/test_r.py -k '(rscript or test_r.py) and not magick'
}

check_r() {
  local version folder ask='cat(format(getRversion()))'
  try_r "R $(Rscript -e "$ask") of this machine"
  from_trixie r-base-core r-cran-xml2
  in_trixie try_r "R $(in_trixie Rscript -e "$ask") of Debian 13"

  from_conda r-4.0 r-base=4.0 r-xml2
  from_conda r-4.6 r-base=4.6
  # conda-forge has no xml2 for 4.6, but the one for 4.0 loads there.
  mkdir -p "$work/r-packages"
  ln -sfn "$work/r-4.0/lib/R/library/xml2" "$work/r-packages"
  for version in 4.0 4.6; do
    folder=$work/r-$version/bin
    PATH=$folder:$PATH R_LIBS=$work/r-packages try_r "R $("$folder/Rscript" -e "$ask") of conda-forge"
  done
}
