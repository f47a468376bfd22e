import { CircleAlert, CloudOff } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useLiveState } from "../data/live_state";
import type { Polled } from "../data/polling";
import { timeText } from "../text/format";
import { Advice } from "./advice";
import { Empty } from "./basics";

export function Skeleton() {
  return (
    <div class="skeleton" role="status" aria-label="Loading">
      <i />
      <i />
      <i />
    </div>
  );
}

// Shows what has been polled in each of its states: loading, failed, out of date, and live.
export function Loaded<T>({ from, children }: { from: Polled<T>; children: (data: T) => ComponentChildren }) {
  // If the whole page is out of date, the frame says so once.
  const isStale = useLiveState().isLive && from.isStale;
  if (from.data === undefined) {
    if (from.error === undefined) return <Skeleton />;
    return (
      <Empty icon={from.error.isOutage ? CloudOff : CircleAlert} title="This cannot be shown">
        <p>
          <Advice text={from.error.message} />
        </p>
      </Empty>
    );
  }
  return (
    <>
      {isStale && (
        <p class="note warning" role="status">
          This is as it was at {timeText((from.receivedAt ?? 0) / 1000)}.{" "}
          {from.error ? <Advice text={from.error.message} /> : "Waiting for the node."}
        </p>
      )}
      <div class={isStale ? "loaded stale" : "loaded"}>{children(from.data)}</div>
    </>
  );
}
