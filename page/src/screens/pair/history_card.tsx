import { History } from "lucide-preact";
import { useState } from "preact/hooks";
import { Card, Empty } from "../../components/basics";
import { EventList, eventKinds } from "../../components/event_list";
import { Loaded } from "../../components/loaded";
import { Paged } from "../../components/pager";
import { useLiveState } from "../../data/live_state";

export function HistoryCard() {
  const [kind, setKind] = useState("");
  const filter = (
    <select aria-label="Kind of event" value={kind} onInput={(event) => setKind(event.currentTarget.value)}>
      <option value="">All events</option>
      {Object.entries(eventKinds).map(([value, { title }]) => (
        <option key={value} value={value}>
          {title}
        </option>
      ))}
    </select>
  );
  return (
    <Card title="History" actions={filter}>
      <Loaded from={useLiveState().history}>
        {(all) => {
          const events = all.filter((event) => kind === "" || event.kind === kind);
          if (events.length === 0) return <Empty icon={History} title="No such events" />;
          return (
            <Paged key={kind} rows={events}>
              {(rows) => <EventList events={rows} />}
            </Paged>
          );
        }}
      </Loaded>
    </Card>
  );
}
