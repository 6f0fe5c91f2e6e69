// One line is at fault, beside one that allocates more and frees it at once.
// usage: blame.js leak|keys|garbage|buffers ROUNDS
const { createSecretKey } = require("node:crypto");
const { deflateSync } = require("node:zlib");

const material = Buffer.alloc(256 << 10, 1);
const kept = (globalThis.kept = []);

const faults = {
  leak() {
    const buffer = Buffer.alloc(256 << 10); // At fault: leak.
    return kept.push(buffer);
  },
  keys() {
    const key = createSecretKey(material); // At fault: keys.
    return kept.push(key);
  },
  garbage() {
    const key = createSecretKey(material); // At fault: garbage.
    return key.symmetricKeySize;
  },
  buffers() {
    const buffer = Buffer.alloc(256 << 10); // At fault: buffers.
    return buffer.length;
  },
};

let total = 0;
for (let round = Number(process.argv[3]); round > 0; round--) {
  total += deflateSync("text", { memLevel: 9, chunkSize: 64 }).length;
  total += faults[process.argv[2]]();
}
console.log(total);
