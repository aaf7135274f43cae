export function loadDnsPacket(): unknown;
