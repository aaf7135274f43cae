const BY_TYPE: Record<string, string> = {
  'application/json': 'json',
  'application/manifest+json': 'webmanifest',
  'application/msword': 'doc dot',
  'application/octet-stream': 'a bin dll exe o obj so',
  'application/pdf': 'pdf',
  'application/postscript': 'ai eps ps',
  'application/vnd.ms-excel': 'xls',
  'application/vnd.ms-powerpoint': 'ppt',
  'application/wasm': 'wasm',
  'application/x-sh': 'sh',
  'application/x-tar': 'tar tbz2 tgz txz',
  'application/zip': 'zip',
  'audio/aac': 'aac',
  'audio/mpeg': 'mp2 mp3',
  'audio/opus': 'opus',
  'audio/x-wav': 'wav',
  'image/avif': 'avif',
  'image/bmp': 'bmp',
  'image/gif': 'gif',
  'image/heic': 'heic',
  'image/jpeg': 'jpe jpeg jpg',
  'image/png': 'png',
  'image/svg+xml': 'svg svgz',
  'image/tiff': 'tif tiff',
  'image/vnd.microsoft.icon': 'ico',
  'image/webp': 'webp',
  'message/rfc822': 'eml mht mhtml',
  'text/css': 'css',
  'text/csv': 'csv',
  'text/html': 'htm html',
  'text/javascript': 'js mjs',
  'text/markdown': 'markdown md',
  'text/plain': 'bat c h txt',
  'text/tab-separated-values': 'tsv',
  'text/vtt': 'vtt',
  'text/x-python': 'py',
  'text/xml': 'xml',
  'video/mp4': 'mp4',
  'video/mpeg': 'mpeg mpg',
  'video/quicktime': 'mov',
  'video/webm': 'webm',
  'video/x-msvideo': 'avi',
};

/**
 * The media type that a file's name suggests, or undefined for an extension that is not known. Like Python's
 * `mimetypes.guess_type`, it looks past a compressor's suffix: `a.tar.gz` is a tar file.
 */
export function guessMediaType(name: string): string | undefined {
  const extension = /\.([a-z0-9]+)$/i.exec(name.replace(/\.(?:gz|Z|bz2|xz|br)$/, ''))?.[1]?.toLowerCase();
  if (extension === undefined) return undefined;
  return Object.keys(BY_TYPE).find((type) => BY_TYPE[type]?.split(' ').includes(extension));
}
