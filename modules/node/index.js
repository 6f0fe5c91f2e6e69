// Talks to the gcpace that is loaded into this process. Without one, every call does nothing.
"use strict";

// gcpace adds this binding while Node starts. Node's permission model may refuse it.
function findBinding() {
  try {
    return process._linkedBinding("gcpace");
  } catch {
    return null;
  }
}

const binding = findBinding();

exports.isLoaded = () => binding !== null;
exports.stats = () => JSON.parse(binding?.summary() ?? "null");
exports.quietPoint = () => binding?.quietPoint() ?? false;
