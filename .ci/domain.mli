(* As much of OCaml 5's Domain as the tests use, so that OCaml 4 can lint them. *)
type 'a t
type id

val spawn : (unit -> 'a) -> 'a t
val join : 'a t -> 'a
val self : unit -> id
