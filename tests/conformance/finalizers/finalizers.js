const assert = require("node:assert");
const { createSecretKey } = require("node:crypto");
const { once } = require("node:events");
const { readlinkSync } = require("node:fs");
const { setImmediate: nextTurn } = require("node:timers/promises");
const { Worker, isMainThread } = require("node:worker_threads");

const [mode, mib] = process.argv.slice(2);
const material = Buffer.alloc(1 << 20, 1);
const registry = new FinalizationRegistry((action) => action());
const thisThread = () => readlinkSync("/proc/thread-self");

async function garbage(count, action = () => {}) {
  for (let i = 0; i < count; i++) {
    registry.register(createSecretKey(material), action);
    await nextTurn();
  }
}

async function untilFinalized(action) {
  let happened = false;
  registry.register({}, () => {
    happened = true;
    action();
  });
  for (let i = 0; i < 600 && !happened; i++) await garbage(1);
  assert(happened);
}

async function main() {
  const threads = new Set();
  let inside = false;
  const finalize = () => {
    assert(!inside, "a finalizer ran inside synchronous code");
    threads.add(thisThread());
  };
  if (mode === "thread") new Worker("setInterval(() => {}, 1e6)", { eval: true }).unref();
  if (mode === "points") {
    await garbage(1, finalize);
    inside = true;
    for (let i = 0; i < 200; i++) createSecretKey(material);
    inside = false;
  }
  if (mode === "raise") {
    process.once("uncaughtException", (error) => assert.equal(error.message, "in a finalizer"));
    await untilFinalized(() => assert.fail("in a finalizer"));
  }
  if (mode === "exit") assert.deepEqual(await once(new Worker(__filename), "exit"), [7]);
  await garbage(mib, finalize);
  assert.deepEqual([...threads], [thisThread()]);
  console.log("ok");
}

if (isMainThread) main();
else untilFinalized(() => process.exit(7));
