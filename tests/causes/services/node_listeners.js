// Each request adds a listener to a shared emitter, and its closure keeps the request's body.
const { EventEmitter } = require("events");

const settings = new EventEmitter().setMaxListeners(0);
const text = JSON.stringify(Array.from({ length: 400 }, (_, id) => ({ id, name: `the item of number ${id}` })));
let requests = 0;
const timer = setInterval(() => {
  for (let each = 0; each < 12; each++) {
    const body = JSON.parse(text);
    settings.on("changed", () => body.length);
  }
  if (++requests === 600) clearInterval(timer);
}, 8);
