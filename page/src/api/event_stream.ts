import { request } from "./client";
import type { HistoryEvent } from "./types";

// stmfweb sends something at least every 10 s.
const longestSilenceMs = 15_000;

// Reads GET /events until it ends. The browser's EventSource is of no use, since it cannot send a token.
export async function followEvents(onEvents: (events: HistoryEvent[]) => void, stop: AbortSignal) {
  const silence = new AbortController();
  const watch = () => setTimeout(() => silence.abort(), longestSilenceMs);
  let watchdog = watch();
  try {
    const response = await request("events", { signal: AbortSignal.any([stop, silence.signal]) });
    if (!response.ok || response.body === null) return;
    const reader = response.body.pipeThrough(new TextDecoderStream()).getReader();
    let unfinished = "";
    for (let part = await reader.read(); !part.done; part = await reader.read()) {
      clearTimeout(watchdog);
      watchdog = watch();
      const messages = (unfinished + part.value).split("\n\n");
      unfinished = messages.pop() ?? "";
      const events = messages.filter((message) => message.startsWith("data: "));
      onEvents(events.map((message) => JSON.parse(message.slice("data: ".length))));
    }
  } finally {
    clearTimeout(watchdog);
  }
}
