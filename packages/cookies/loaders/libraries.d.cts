export function loadToughCookie(): typeof import('tough-cookie');
