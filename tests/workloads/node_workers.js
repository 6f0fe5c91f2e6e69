// Worker threads drop secret keys at once, and every other one exits early.
// usage: node_workers.js WORKERS KEYS_PER_WORKER
const { createSecretKey } = require("node:crypto");
const { Worker, isMainThread, parentPort, workerData } = require("node:worker_threads");

if (isMainThread) {
  const [workers, keys] = process.argv.slice(2).map(Number);
  let total = 0;
  for (let i = 0; i < workers; i++) {
    const worker = new Worker(__filename, { workerData: i % 2 ? keys : Math.ceil(keys / 10) });
    worker.on("message", (bytes) => (total += bytes));
  }
  process.on("exit", () => console.log(total));
} else {
  const material = Buffer.alloc(256 << 10, 1);
  const keySize = () => createSecretKey(material).symmetricKeySize;
  let total = 0;
  for (let i = 0; i < workerData; i++) total += keySize();
  parentPort.postMessage(total);
  process.exit(0);
}
