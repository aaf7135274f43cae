// A literal require, which loads on first use and which bundlers can follow.
exports.loadDnsPacket = () => require('dns-packet');
