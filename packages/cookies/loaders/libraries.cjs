// A literal require, which loads on first use and which bundlers can follow.
exports.loadToughCookie = () => require('tough-cookie');
