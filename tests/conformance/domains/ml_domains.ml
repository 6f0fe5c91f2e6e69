(* Garbage beside other domains, for OCaml 5.
   usage: ml_domains MODE MIB *)
let xml = "<r a='" ^ String.make 500_000 'x'

let garbage mib =
  for _ = 1 to mib / 2 do
    let parsers = List.init 4 (fun _ -> Expat.parser_create ~encoding:None) in
    List.iter (fun parser -> Expat.parse parser xml) parsers;
    Gc.minor ();
    ignore (Sys.opaque_identity parsers)
  done

let in_domains count work = List.init count (fun _ -> Domain.spawn work) |> List.iter Domain.join

(* The other domain owns a large heap, and has its share of each cycle to do. *)
let beside neighbour work =
  let ready = Atomic.make false and finished = Atomic.make false in
  let other =
    Domain.spawn (fun () ->
        let live = Array.init 2_000_000 ref in
        Atomic.set ready true;
        while not (Atomic.get finished) do neighbour live done;
        Array.length live)
  in
  while not (Atomic.get ready) do Unix.sleepf 0.01 done;
  work ();
  Atomic.set finished true;
  assert (Domain.join other > 0)

let () =
  let live = Array.init 1_000_000 ref and mib = int_of_string Sys.argv.(2) in
  (match Sys.argv.(1) with
  | "workers" -> in_domains 4 (fun () -> garbage (mib / 4))
  | "short_lived" -> for _ = 1 to mib / 4 do in_domains 2 (fun () -> garbage 2) done
  | "sleeping" -> beside (fun _ -> Unix.sleepf 0.2) (fun () -> garbage mib)
  | "busy" -> beside (Array.iter incr) (fun () -> garbage mib)
  | "forced" ->
      for _ = 1 to 30 do Gc.full_major () done;
      garbage mib
  | "finalisers" ->
      let strays = Atomic.make 0 and ran = Atomic.make 0 in
      in_domains 3 (fun () ->
          let home = Domain.self () and mine = ref 0 in
          let finalise () = incr mine; Atomic.incr (if Domain.self () = home then ran else strays) in
          for _ = 1 to mib / 6 do
            Gc.finalise_last finalise (ref 0);
            garbage 2
          done;
          (* What a domain leaves behind is finalised by another. *)
          while !mine < mib / 6 do Gc.full_major () done);
      assert (Atomic.get ran > 0 && Atomic.get strays = 0)
  | _ -> garbage mib);
  if Array.length live > 0 then print_endline "ok"
