let garbage () =
  let xml = "<r a='" ^ String.make 500_000 'x' in
  for _ = 1 to 2 * int_of_string Sys.argv.(2) do
    let parser = Expat.parser_create ~encoding:None in
    Expat.parse parser xml;
    Gc.minor ();
    ignore (Sys.opaque_identity parser)
  done

let () =
  let cells = if Sys.argv.(1) = "large" then 1_500_000 else 300_000 in
  let live = Array.init cells ref and alarms = ref 0 in
  ignore (Gc.create_alarm (fun () -> incr alarms));
  garbage ();
  (match Sys.argv.(1) with
  | "own" -> for _ = 1 to 10 do Gc.major () done
  | "hooks" -> assert (!alarms > 0)
  | "fork" ->
      if Unix.fork () = 0 then exit (garbage (); 0);
      assert (snd (Unix.wait ()) = Unix.WEXITED 0)
  | _ -> ());
  if Array.length live > 0 then print_endline "ok"
