const DEVICE = '(?:CON|PRN|AUX|NUL|(?:COM|LPT)[1-9]|CONIN\\$|CONOUT\\$)';
// As in Windows 11: NUL is the device in any folder, and the others only as bare names.
const DEVICE_PATH = new RegExp(`^(?:(${DEVICE})|(?!\\\\\\\\[.?]\\\\).*[\\\\/](NUL)):?$`, 'i');
// Windows 10 also takes "con.txt" for the console.
const DEVICE_NAME = new RegExp(`^${DEVICE} *(?:\\.|$)`, 'i');

/**
 * The path to give to node:fs for one that a user wrote. On Windows, Node would make `NUL` a file of that name,
 * which few programs can remove, so a device gets its full name. Any other path is left as it is.
 */
export function systemPath(path: string): string {
  const match = process.platform === 'win32' ? DEVICE_PATH.exec(path) : null;
  return match === null ? path : `\\\\.\\${(match[1] ?? (match[2] as string)).toLowerCase()}`;
}

/** Whether it is the full name of a Windows device or named pipe. Those have no folder, and `access` fails on them. */
export function isWindowsDevice(path: string): boolean {
  return process.platform === 'win32' && /^[\\/]{2}\.[\\/](?![a-z]:|UNC[\\/]|Volume\{)/i.test(path);
}

/** Whether a path names the device that discards what is written: /dev/null, or NUL on Windows. */
export function isNullDevice(path: string): boolean {
  return process.platform === 'win32'
    ? systemPath(path).toLowerCase() === '\\\\.\\nul'
    : path === '/dev/null';
}

/** A name that a server chose, changed as curl changes it so that Windows takes it for a plain file. It may be empty. */
export function windowsFileName(name: string): string {
  const plain = name.replace(/[<>:"|?*]/g, '_').replace(/(?<![. ])[. ]+$/, '');
  return DEVICE_NAME.test(plain) ? `_${plain}` : plain;
}
