// Does each named thing so many times, all in turns. usage: causes.js NAME=COUNT...
const { createSecretKey } = require("node:crypto");

const material = Buffer.alloc(1 << 20, 1);
const kept = (globalThis.kept = []);
const actions = {
  leak: () => kept.push(createSecretKey(material)),
  buffers: () => kept.push(Buffer.alloc(1 << 20, 1)),
  garbage: () => createSecretKey(material),
  freed: () => Buffer.alloc(1 << 20, 1),
  objects: function makeObjects() {
    for (let i = 0; i < 1000; i++) kept.push(new Array(128).fill(i));
  },
};
const counts = process.argv.slice(2).map((word) => word.split("="));
const steps = Math.max(0, ...counts.map(([, count]) => count));
function run(step) {
  for (const [name, count] of counts) {
    if ((step * count) % steps < count) actions[name]();
  }
  if (step + 1 < steps) setImmediate(run, step + 1);
}
run(0);
