# shellcheck shell=bash disable=SC2154
# OCaml 5 from Debian 13.

check_ocaml() {
  local built=$work/ocaml5 source name
  from_trixie ocaml ocaml-findlib libexpat-ocaml-dev gcc libc6-dev
  rm -rf "$built"
  mkdir "$built"
  for source in tests/workloads/*.ml tests/conformance/*.ml; do
    name=$(basename "$source" .ml)
    cp "$source" "$built" # ocamlopt writes beside its input.
    in_trixie ocamlfind ocamlopt -w -58 -package expat,unix -linkpkg "$built/$name.ml" -o "$built/$name"
  done
  TEST_PROGRAMS=$built in_trixie check "OCaml $(in_trixie ocamlopt -version)" "ml_expat 4000" \
    tests/process/test_ocaml.py -k ocaml
}
