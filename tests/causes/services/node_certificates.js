// Each connection gets a TLS context of its own, which is dropped afterwards.
const tls = require("tls");

const ca = tls.rootCertificates.slice(0, 12);
let connections = 0;
function connect() {
  tls.createSecureContext({ ca });
  if (++connections < 3000) setImmediate(connect);
}
connect();
