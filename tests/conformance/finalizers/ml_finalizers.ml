let xml = "<r a='" ^ String.make 500_000 'x'
let this_thread () = Thread.id (Thread.self ())

let garbage ?(finalise = ignore) mib =
  for _ = 1 to 2 * mib do
    let parser = Expat.parser_create ~encoding:None in
    Gc.finalise_last finalise parser;
    Expat.parse parser xml;
    Gc.minor ();
    ignore (Sys.opaque_identity parser)
  done

let happened = ref false

let on_finalizing action =
  Gc.finalise_last (fun () -> happened := true; action ()) (ref 0)

let until_finalized action =
  on_finalizing action;
  for _ = 1 to 200 do
    if not !happened then garbage 1
  done

(* OCaml runs finalisers where it allocates, and where it polls in a loop. This does neither. *)
let grow first second text =
  Expat.parse first text;
  Expat.parse second text;
  assert (not !happened)

let () =
  let live = Array.init 300_000 ref and child = ref (-1) and threads = ref [] in
  (match Sys.argv.(1) with
  | "thread" ->
      ignore (Thread.create Thread.delay 1000.);
      happened := true
  | "points" ->
      let first = Expat.parser_create ~encoding:None in
      let second = Expat.parser_create ~encoding:None in
      let text = xml ^ String.make 8_000_000 'x' in
      Gc.full_major ();
      on_finalizing ignore;
      grow first second text
  | "raise" -> ( try until_finalized (fun () -> raise Exit) with Exit -> ())
  | "exit" ->
      let leave () = Gc.finalise_release (); Thread.exit () in
      Thread.join (Thread.create until_finalized leave)
  | _ -> until_finalized (fun () -> child := Unix.fork ()));
  let finalise () = threads := this_thread () :: !threads in
  garbage ~finalise (int_of_string Sys.argv.(2));
  if !child = 0 then exit 0;
  assert (!child < 0 || snd (Unix.wait ()) = Unix.WEXITED 0);
  assert (!happened && List.sort_uniq compare !threads = [ this_thread () ]);
  if Array.length live > 0 then print_endline "ok";
  (* The usual exit would wait for the other thread. *)
  if Sys.argv.(1) = "thread" then exit 0
