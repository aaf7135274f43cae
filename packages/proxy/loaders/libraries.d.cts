export function loadSocks(): typeof import('socks');
