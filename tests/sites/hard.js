// What is hardest for a reader of V8's frames.
// usage: hard.js CASE
const { isDeepStrictEqual } = require("node:util");
const { runInThisContext } = require("node:vm");
const { Worker, isMainThread, parentPort } = require("node:worker_threads");

const MIB = 1 << 20;
const kept = (globalThis.kept = []);

function allocate(bytes) {
  const buffer = Buffer.allocUnsafeSlow(bytes); // At fault: hot.
  return buffer;
}

function keep(bytes) {
  const buffer = allocate(bytes);
  kept.push(buffer);
}

const cases = {
  // The loop is compiled while it runs, with both functions inlined.
  hot() {
    let total = 0;
    for (let round = 0; round < 60000; round++) {
      for (let step = 0; step < 200; step++) total += step & round;
      keep(2000);
    }
    return total;
  },
  // Each function's code is thrown away while it is on the stack.
  deoptimization() {
    for (let round = 0; round < 60; round++) {
      const sum = runInThisContext(`(point, then) => { then(point); return point.x + ${round}; }`);
      for (let call = 0; call < 30000; call++) sum({ x: 1 }, Boolean);
      sum({ x: 1 }, (point) => {
        point.x = "text";
        kept.push(Buffer.alloc(2 * MIB)); // At fault: deoptimization.
      });
    }
  },
  recursion() {
    const nest = () => {
      let nested = {
        get leaf() {
          return kept.push(Buffer.alloc(MIB)); // At fault: recursion.
        },
      };
      for (let depth = 0; depth < 500; depth++) nested = [nested];
      return nested;
    };
    for (let round = 0; round < 50; round++) isDeepStrictEqual(nest(), nest());
  },
  async promises() {
    for (let round = 0; round < 100; round++) {
      await new Promise(setImmediate);
      kept.push(new Float64Array(MIB / 8)); // At fault: promises.
    }
  },
  // The function that V8's C++ calls back is a built-in one, so the line is beyond that C++.
  callbacks() {
    for (let round = 0; round < 100; round++) {
      kept.push(JSON.parse("1", Buffer.alloc.bind(null, MIB, 0, "utf8"))); // At fault: callbacks.
    }
  },
  // V8 allocates here while it holds the lock that its own stack traces take.
  modules() {
    const empty = new Uint8Array([0, 97, 115, 109, 1, 0, 0, 0]);
    for (let round = 0; round < 300; round++) new globalThis.WebAssembly.Module(empty);
    kept.push(Buffer.alloc(100 * MIB)); // At fault: modules.
  },
  workers() {
    if (isMainThread) {
      for (let count = 0; count < 6; count++) {
        new Worker(__filename, { argv: ["workers"] }).on("message", (buffer) => kept.push(buffer));
      }
    }
    for (let round = 0; !isMainThread && round < 20; round++) {
      const buffer = new ArrayBuffer(MIB); // At fault: workers.
      parentPort.postMessage(buffer, [buffer]);
    }
  },
};

cases[process.argv[2]]();
if (isMainThread) console.log("done");
