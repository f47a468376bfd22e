import { useEffect, useState } from "preact/hooks";
import { followEvents } from "../api/event_stream";
import type { HistoryEvent } from "../api/types";
import { type Polled, refreshAll } from "./polling";

export interface KnownEvent extends HistoryEvent {
  id: string;
}

const maxEvents = 5000;
const retryMs = 1000;

// Each stream starts with the whole history, so an event may come twice.
function merged(known: KnownEvent[], more: HistoryEvent[]): KnownEvent[] {
  const all = [...known, ...more.map((event) => ({ ...event, id: `${event.stamp} ${event.instance}` }))];
  const unique = [...new Map(all.map((event) => [event.id, event])).values()];
  return unique.sort((one, other) => other.stamp - one.stamp).slice(0, maxEvents);
}

// Follows the pair's history, newest first. Each new event makes the rest of the page ask again.
export function useHistory(): Polled<KnownEvent[]> {
  const [history, setHistory] = useState<Polled<KnownEvent[]>>({ isStale: false });
  // A browser has only six connections to a server for all its tabs, so one that is hidden gives its stream up.
  const [isHidden, setHidden] = useState(document.hidden);
  useEffect(() => {
    const update = () => setHidden(document.hidden);
    document.addEventListener("visibilitychange", update);
    return () => document.removeEventListener("visibilitychange", update);
  }, []);
  useEffect(() => {
    if (isHidden) return;
    const stop = new AbortController();
    const add = (events: HistoryEvent[]) => {
      setHistory(({ data = [] }) => ({ data: merged(data, events), receivedAt: Date.now(), isStale: false }));
      if (events.length > 0) refreshAll();
    };
    (async () => {
      while (!stop.signal.aborted) {
        await followEvents(add, stop.signal).catch(() => {});
        setHistory((before) => ({ ...before, isStale: true }));
        await new Promise((resolve) => setTimeout(resolve, retryMs));
      }
    })();
    return () => stop.abort();
  }, [isHidden]);
  return history;
}
