// A literal require, which loads on first use and which bundlers can follow.
exports.loadSocks = () => require('socks');

// Where to look for an optional library. In an ES module bundle there is no such name.
exports.ownFile = () => (typeof __filename === 'string' ? __filename : undefined);
