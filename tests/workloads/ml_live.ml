(* Control: a large live heap and ordinary garbage.
   usage: ml_live ENTRIES *)
let () =
  let entries = int_of_string Sys.argv.(1) in
  let live = Array.init entries (fun i -> ref (string_of_int i)) in
  let total = ref 0 in
  for i = 0 to (entries * 2) - 1 do
    let cell = live.(i * 7 mod entries) in
    cell := string_of_int i;
    total := !total + String.length !cell
  done;
  Printf.printf "%d\n" !total
