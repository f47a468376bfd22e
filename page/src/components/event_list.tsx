import { ArrowLeftRight, Cable, HardDrive, type LucideIcon, Pencil, Power, Server } from "lucide-preact";
import type { HistoryEvent } from "../api/types";
import type { KnownEvent } from "../data/history";
import { countOf, durationText, timeText } from "../text/format";
import { Advice } from "./advice";

export const eventKinds: Record<string, { title: string; icon: LucideIcon }> = {
  move: { title: "Moves", icon: ArrowLeftRight },
  change: { title: "Changes", icon: Pencil },
  link: { title: "Links", icon: Cable },
  store: { title: "Storage", icon: HardDrive },
  fence: { title: "Fencing", icon: Power },
  node: { title: "Nodes", icon: Server },
};

export function moveSummary(event: HistoryEvent): string {
  const who = event.node === null ? "This node" : `Node ${event.node}`;
  const verb = event.failover ? "took over" : "began to serve";
  return `${who} ${verb} ${countOf(event.lu_count ?? 0, "disk")} in ${durationText((event.duration_us ?? 0) / 1e6)}`;
}

function Words({ event }: { event: HistoryEvent }) {
  if (event.method !== undefined) {
    const who = event.token === undefined ? `user ${event.uid}` : `token ${event.token}`;
    const params = event.text.slice(event.text.indexOf(" {") + 1);
    return (
      <>
        <span>
          <code>{event.method}</code> by {who}
        </span>
        {params !== "{}" && <small class="params">{params}</small>}
      </>
    );
  }
  if (event.duration_us !== undefined && event.lu_count !== undefined) {
    return (
      <>
        <span>{moveSummary(event)}</span>
        <small>{event.text}</small>
      </>
    );
  }
  return (
    <span>
      <Advice text={event.text} />
    </span>
  );
}

export function EventList({ events }: { events: KnownEvent[] }) {
  return (
    <ol class="events">
      {events.map((event) => {
        const Icon = eventKinds[event.kind]?.icon ?? Server;
        return (
          <li key={event.id} class={event.failover ? "failover" : undefined}>
            <Icon size={15} />
            <div>
              <Words event={event} />
            </div>
            <time>
              {timeText(event.time_us / 1e6)}
              {event.node !== null && <small>node {event.node}</small>}
            </time>
          </li>
        );
      })}
    </ol>
  );
}
