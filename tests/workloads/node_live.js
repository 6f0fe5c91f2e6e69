// Control: a large live heap, ordinary garbage, and buffers that V8 knows about.
// usage: node_live.js ENTRIES
const entries = Number(process.argv[2]);
const live = Array.from({ length: entries }, (_, i) => ({ name: `row ${i}` }));
let total = 0;
for (let i = 0; i < entries * 5; i++) {
  total += [live[i % entries].name, i].join().length;
  if (i % 1000 === 0) total += Buffer.alloc(100_000, 1)[7];
}
console.log(total);
