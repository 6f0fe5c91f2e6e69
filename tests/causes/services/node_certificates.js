// Each connection gets a TLS context of its own, which is dropped afterwards.
const tls = require("tls");

const ca = Buffer.from(tls.rootCertificates.join("\n"));
let connections = 0;
function connect() {
  tls.createSecureContext({ ca });
  if (++connections < 400) setImmediate(connect);
}
connect();
