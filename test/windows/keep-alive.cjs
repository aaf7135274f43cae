// Every Node under Wine preloads this. Wine 8 refuses the options for TCP keep-alive, which makes connect() fail
// for a socket that has asked for them, as those of Node's own fetch have.
process.binding('tcp_wrap').TCP.prototype.setKeepAlive = () => 0;
