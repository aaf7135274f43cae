export function loadSocks(): typeof import('socks');
export function ownFile(): string | undefined;
