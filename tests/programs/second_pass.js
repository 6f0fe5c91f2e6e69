// Drops objects whose memory is freed in a second-pass weak callback, and never reaches the event
// loop. As soon as a collection has found them, it prints what it saw as JSON.
// usage: second_pass.js MODE ADD_ON
// "quiet" leaves the young generation small, "grown" has V8 grow it, and "worker" does so in a worker.
const v8 = require("node:v8");
const { Worker, isMainThread } = require("node:worker_threads");

const [mode, path] = process.argv.slice(2);
const pause = new Int32Array(new SharedArrayBuffer(4));

function youngBytes() {
  const space = v8.getHeapSpaceStatistics().find((each) => each.space_name === "new_space");
  return space.space_used_size + space.space_available_size;
}

const heapBytes = () => v8.getHeapStatistics().used_heap_size;
const requested = () => JSON.parse(process._linkedBinding("gcpace").summary()).requested_collections;

function growYoung() {
  const ring = new Array(20000);
  for (let made = 0; made % 1000 !== 0 || youngBytes() < 7 << 20; made++) ring[made % ring.length] = { cells: [made] };
}

function main() {
  const addOn = { exports: {} };
  process.dlopen(addOn, path);
  const { own, found, freed } = addOn.exports;
  const kept = [];
  const keepUntil = (isDone) => {
    for (; !isDone(); Atomics.wait(pause, 0, 0, 1)) kept.push(own());
  };

  if (mode !== "quiet") growYoung();
  const owners = Array.from({ length: 40 }, own);
  // Once they are old, only a full collection finds them.
  const before = requested();
  keepUntil(() => requested() >= before + 3);
  const [heap, young] = [heapBytes(), youngBytes()];
  owners.fill(null);
  keepUntil(() => found() > 0);
  const passes = { found: found(), freed: freed() };
  console.log(JSON.stringify({ ...passes, heapGrowth: heapBytes() - heap, youngGrowth: youngBytes() - young }));
}

if (mode === "worker" && isMainThread) new Worker(__filename, { argv: [mode, path] });
else main();
