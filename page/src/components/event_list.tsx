import { ArrowLeftRight, Cable, HardDrive, type LucideIcon, Pencil, Power, Server } from "lucide-preact";
import type { HistoryEvent } from "../api/types";
import type { KnownEvent } from "../data/history";
import { wordsFor } from "../text/event_words";
import { timeText } from "../text/format";
import { Advice } from "./advice";

export const eventKinds: Record<string, { title: string; icon: LucideIcon }> = {
  move: { title: "Moves", icon: ArrowLeftRight },
  change: { title: "Changes", icon: Pencil },
  link: { title: "Links", icon: Cable },
  store: { title: "Storage", icon: HardDrive },
  fence: { title: "Fencing", icon: Power },
  node: { title: "Nodes", icon: Server },
};

function Words({ event }: { event: HistoryEvent }) {
  const words = wordsFor(event);
  if (words === null) {
    return (
      <span>
        <Advice text={event.text} />
      </span>
    );
  }
  return (
    <>
      <span>{words.title}</span>
      <small>{words.details}</small>
    </>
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
