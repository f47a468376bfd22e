import { useEffect, useState } from "preact/hooks";
import { type ApiError, asApiError, type Params, read } from "../api/client";
import type { Results } from "../api/types";

export interface Polled<T> {
  // This is the last answer, which is kept while later ones fail.
  data?: T;
  receivedAt?: number;
  error?: ApiError;
  // Whether the answer that should have replaced `data` has failed, or is overdue.
  isStale: boolean;
}

const overdueAfterMs = 4000;
const giveUpAfterMs = 20_000;
const refreshers = new Set<() => void>();

// Has everything on the screen ask again now, because something has changed.
export function refreshAll() {
  for (const refresh of refreshers) refresh();
}

document.addEventListener("visibilitychange", refreshAll);

// Asks again and again, but never twice at once, and not while the tab is hidden.
function poll<T>(
  ask: (signal: AbortSignal) => Promise<T>,
  intervalMs: number,
  show: (change: Partial<Polled<T>>) => void,
) {
  const stop = new AbortController();
  let next: ReturnType<typeof setTimeout> | undefined;
  let overdue: ReturnType<typeof setTimeout> | undefined;
  let state: "idle" | "asking" | "asking, and wanted again" = "idle";
  const expectAnswerIn = (delayMs: number) => {
    clearTimeout(overdue);
    overdue = setTimeout(() => show({ isStale: true }), delayMs + overdueAfterMs);
  };

  async function refresh() {
    if (state !== "idle") {
      state = "asking, and wanted again";
      return;
    }
    clearTimeout(next);
    if (document.hidden) return;
    state = "asking";
    const started = Date.now();
    const outcome = await ask(AbortSignal.any([stop.signal, AbortSignal.timeout(giveUpAfterMs)])).then(
      (data) => ({ data, receivedAt: Date.now(), error: undefined, isStale: false }),
      (thrown) => ({ error: asApiError(thrown), isStale: true }),
    );
    if (stop.signal.aborted) return;
    show(outcome);
    // A question that the daemon finds costly is asked less often, so that watching does not slow it down.
    const restMs = Math.min(2 * (Date.now() - started), 3 * intervalMs);
    const delayMs = state === "asking" ? Math.max(intervalMs, restMs) : 0;
    state = "idle";
    next = setTimeout(refresh, delayMs);
    expectAnswerIn(delayMs);
  }

  refreshers.add(refresh);
  expectAnswerIn(0);
  refresh();
  return () => {
    refreshers.delete(refresh);
    stop.abort();
    clearTimeout(next);
    clearTimeout(overdue);
  };
}

// When the parameters change, the old answer stays until the new one comes. A screen that is about another thing must
// therefore have another key.
export function usePolled<Method extends keyof Results>(method: Method, params: Params = {}, intervalMs = 3000) {
  const [polled, setPolled] = useState<Polled<Results[Method]>>({ isStale: false });
  const paramsText = JSON.stringify(params);
  useEffect(
    () =>
      poll(
        (signal) => read(method, JSON.parse(paramsText), signal),
        intervalMs,
        (change) => setPolled((before) => ({ ...before, ...change })),
      ),
    [method, paramsText, intervalMs],
  );
  return polled;
}

// Joins several answers into one, which is there when all are, and is stale when any is.
export function allOf<T extends object>(parts: { [Name in keyof T]: Polled<T[Name]> }): Polled<T> {
  const entries: [string, Polled<unknown>][] = Object.entries(parts);
  const all = entries.map(([, part]) => part);
  const isComplete = all.every((part) => part.data !== undefined);
  return {
    data: isComplete ? (Object.fromEntries(entries.map(([name, part]) => [name, part.data])) as T) : undefined,
    receivedAt: Math.min(...all.map((part) => part.receivedAt ?? Date.now())),
    error: all.find((part) => part.error)?.error,
    isStale: all.some((part) => part.isStale),
  };
}
