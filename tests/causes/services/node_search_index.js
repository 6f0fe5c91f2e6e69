// Builds an index, and then answers queries from it.
const { createHash } = require("crypto");

const keyOf = (number) => createHash("md5").update(String(number)).digest("hex");
const index = new Map();
for (let id = 0; id < 700_000; id++) index.set(keyOf(id), { id, pages: [id, id + 1, id + 2] });
let queries = 0;
const timer = setInterval(() => {
  JSON.stringify(index.get(keyOf(queries)));
  if (++queries === 600) clearInterval(timer);
}, 10);
