/*
 * After its first answer, each connection of kafkajs 2.2.4 sets a timer with a negative delay, which sets itself
 * again: the process wakes a thousand times a second, and newer Nodes print a TimeoutNegativeWarning. The timer is
 * for requests that wait, and is set anew whenever one has to, so it is safe to leave it out while none does.
 */
interface RequestQueue {
  readonly pending?: readonly unknown[];
  scheduleCheckPendingRequests?: (this: RequestQueue) => void;
}

let isMended = false;

export function mendIdleTimer(): void {
  if (isMended) return;
  isMended = true;
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- kafkajs has no types for it.
  const { prototype } = require('kafkajs/src/network/requestQueue') as { prototype: RequestQueue };
  const schedule = prototype.scheduleCheckPendingRequests;
  prototype.scheduleCheckPendingRequests = function () {
    if (this.pending?.length !== 0) schedule?.call(this);
  };
}
