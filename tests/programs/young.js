// Has V8 grow its young generation, drops native memory, and prints what it saw as JSON.
// usage: young.js MODE
// "busy" goes on making objects meanwhile, and "worker" does so in a worker.
// "rested" first sleeps until the young generation has shrunk, and works with it kept small. It then
// keeps native memory until gcpace has had it collect once more.
const { createSecretKey } = require("node:crypto");
const { setTimeout: sleep } = require("node:timers/promises");
const v8 = require("node:v8");
const { runInNewContext } = require("node:vm");
const { Worker, isMainThread } = require("node:worker_threads");

const mode = process.argv[2];
const material = Buffer.alloc(256 << 10, 1);
let ring = new Array(20000);
const kept = [];
let made = 0;
module.exports = () => ring; // A heap profile shows only what is alive at the exit.

function youngBytes() {
  const space = v8.getHeapSpaceStatistics().find((each) => each.space_name === "new_space");
  return space.space_used_size + space.space_available_size;
}

const requested = () => JSON.parse(process._linkedBinding("gcpace").summary()).requested_collections;

function makeObjects(count) {
  for (let n = 0; n < count; n++) ring[made++ % ring.length] = { n, cells: [n] };
}

async function dropKeys(count) {
  let least = Infinity;
  for (let n = 0; n < count; n++) {
    createSecretKey(material);
    makeObjects(500);
    least = Math.min(least, youngBytes());
    await new Promise(setImmediate);
  }
  return least;
}

async function main() {
  const [flags, globals] = [v8.cachedDataVersionTag(), Object.getOwnPropertyNames(globalThis).length];
  while (youngBytes() < 7 << 20) makeObjects(1000);
  const grown = youngBytes();
  if (mode === "rested") {
    v8.setFlagsFromString("--semi-space-growth-factor=1");
    ring = new Array(2000);
    for (let n = 0; n < 120; n++) kept.push(createSecretKey(material));
    while (youngBytes() >= grown) await sleep(500);
    makeObjects(10000000);
    const before = requested();
    for (let n = 0; n < 120; n++) kept.push(createSecretKey(material));
    while (requested() === before) await sleep(100);
  }
  const least = await dropKeys(mode === "rested" ? 50 : 1200);
  const unchanged =
    flags === v8.cachedDataVersionTag() &&
    globals === Object.getOwnPropertyNames(globalThis).length &&
    runInNewContext("typeof gc") === "undefined";
  console.log(JSON.stringify({ grown, least, unchanged }));
}

if (mode === "worker" && isMainThread) new Worker(__filename, { argv: [mode] });
else main();
