const { createSecretKey } = require("node:crypto");
const { PerformanceObserver } = require("node:perf_hooks");
const { Worker, isMainThread } = require("node:worker_threads");

const [mode, mib] = process.argv.slice(2);
const material = Buffer.alloc(1 << 20, 1);
const garbage = () => {
  for (let i = 0; i < mib; i++) createSecretKey(material);
};

if (!isMainThread) for (;;) garbage();

let observed = mode !== "hooks";
if (!observed) new PerformanceObserver(() => (observed = true)).observe({ entryTypes: ["gc"] });
garbage();
if (mode === "own") {
  require("node:v8").setFlagsFromString("--expose-gc");
  const gc = require("node:vm").runInNewContext("gc");
  for (let i = 0; i < 10; i++) gc();
}
if (mode === "fork") {
  require("node:child_process").execFileSync("true");
  // It is ended at some point between its start and its endless loop.
  const worker = new Worker(__filename, { argv: [mode, mib] });
  setTimeout(() => worker.terminate(), Math.random() * 80);
}
setTimeout(() => observed && console.log("ok"), observed ? 0 : 200);
