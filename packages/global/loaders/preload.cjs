// What a child is told to --require. It gets the ES module or the CommonJS copy, whichever its own Node and flags can load.
require(process.features.require_module ? '../dist/register.js' : '../dist/register.cjs');
