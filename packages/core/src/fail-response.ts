import type { ClientRequest, IncomingMessage } from 'node:http';

/**
 * Ends a request of node:http that has its response, unless all has been sent and received. It gives false, and
 * does nothing, if there is no response yet.
 */
export function failResponse(
  request: ClientRequest & { res?: IncomingMessage | null },
  reason: unknown,
): boolean {
  const { res: response, socket } = request;
  if (!response) return false;
  if (response.complete && request.writableFinished) return true;
  // Destroying the request would show its response's reader only "aborted". And one who has a response
  // may have stopped listening to the request, where an error would then be uncaught.
  socket?.destroy();
  if (request.listenerCount('error') > 0) request.emit('error', reason);
  if (!response.complete) response.destroy(reason as Error);
  return true;
}
