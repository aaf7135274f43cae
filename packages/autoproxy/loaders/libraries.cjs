// Literal requires, which load on first use and which bundlers can follow.
exports.loadQuickJs = () => ({
  core: require('quickjs-emscripten-core'),
  ffi: require('@jitl/quickjs-wasmfile-release-sync/ffi'),
  instantiate: require('@jitl/quickjs-wasmfile-release-sync/emscripten-module'),
});

// An ES module bundle has no __filename.
exports.ownFile = () => (typeof __filename === 'string' ? __filename : undefined);
