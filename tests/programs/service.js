// Makes 256 KiB of native memory for each request, beside a live heap, and prints what it saw as JSON.
// usage: service.js MODE REQUESTS LIVE_OBJECTS
// "kept" keeps that memory, and any other mode drops it. "loop" never returns to the event loop.
// "worker" serves in a worker, while the main thread has a small heap and makes garbage too.
const { createSecretKey } = require("node:crypto");
const { readlinkSync } = require("node:fs");
const { Worker, isMainThread } = require("node:worker_threads");

const mode = process.argv[2];
const [requests, objects] = process.argv.slice(3).map(Number);
const material = Buffer.alloc(256 << 10, 1);
const thread = () => readlinkSync("/proc/thread-self");

function serve() {
  const live = Array.from({ length: objects }, (_, id) => ({ id, cells: [id] }));
  const seen = { finalizedHere: 0, finalizedElsewhere: 0, externalGrowth: 0 };
  const [home, external] = [thread(), process.memoryUsage().external];
  const registry = new FinalizationRegistry(() => seen[thread() === home ? "finalizedHere" : "finalizedElsewhere"]++);
  let served = 0;
  const next = () => {
    do {
      const key = createSecretKey(material);
      registry.register(key, served);
      if (mode === "kept") live.push(key);
    } while (++served < requests && mode === "loop");
    if (served < requests) return void setTimeout(next, 1);
    seen.externalGrowth = process.memoryUsage().external - external;
    console.log(JSON.stringify(seen));
    process.exit(0); // Tearing down would free what was kept.
  };
  next();
}

if (mode === "worker" && isMainThread) {
  const timer = setInterval(() => createSecretKey(material), 4);
  new Worker(__filename, { argv: process.argv.slice(2) }).on("exit", () => clearInterval(timer));
} else {
  serve();
}
