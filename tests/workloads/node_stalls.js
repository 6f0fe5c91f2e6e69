// Serves a request each millisecond beside a large live heap, and prints the longest gap between two
// and the 99.9th percentile, in ms. Each request drops a secret key, or every fourth keeps one.
// usage: node_stalls.js garbage|kept REQUESTS LIVE_OBJECTS
const { createSecretKey } = require("node:crypto");

const garbage = process.argv[2] === "garbage";
const [requests, objects] = process.argv.slice(3).map(Number);
const live = Array.from({ length: objects }, (_, id) => ({ id, cells: [id] }));
const material = Buffer.alloc(256 << 10, 1);
const gaps = new Float64Array(requests);
const start = performance.now();
let last = start;
let served = 0;

function serve() {
  if (garbage) createSecretKey(material);
  else if (served % 4 === 0) live[served % objects].cells.push(createSecretKey(material));
  const now = performance.now();
  gaps[served++] = now - last;
  last = now;
  if (served === requests) console.log(gaps.sort().at(-1), gaps.at(-1 - Math.floor(requests / 1000)));
  else if (now < start + served) setTimeout(serve, 1);
  else setImmediate(serve);
}
serve();
