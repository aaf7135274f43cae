// Literal requires, which load on first use and which bundlers can follow. A policy pays only for what it sets.
exports.loadAutoproxy = () => require('@hawser/autoproxy');
exports.loadConnect = () => require('@hawser/connect/kit');
exports.loadDns = () => require('@hawser/dns');
exports.loadProxy = () => require('@hawser/proxy');
exports.loadTls = () => require('@hawser/tls');
exports.loadTlsKit = () => require('@hawser/tls/kit');
exports.loadTransport = () => require('@hawser/transport');
exports.loadX509 = () => require('@hawser/x509/kit');
exports.loadTransportKit = () => require('@hawser/transport/kit');
