export function loadConnect(): typeof import('@hawser/connect/kit');
export function loadDns(): typeof import('@hawser/dns');
export function loadProxy(): typeof import('@hawser/proxy');
export function loadTls(): typeof import('@hawser/tls');
export function loadTlsKit(): typeof import('@hawser/tls/kit');
export function loadTransport(): typeof import('@hawser/transport');
export function loadX509(): typeof import('@hawser/x509/kit');
export function loadTransportKit(): typeof import('@hawser/transport/kit');
