import type { HistoryEvent } from "../api/types";
import { countOf, durationText } from "./format";

// Any other change goes by the name of its method.
const changeTitles: Record<string, string> = {
  share: "Disk shared",
  unshare: "Disk unshared",
  "lu.create": "Disk created",
  "lu.modify": "Disk changed",
  "lu.delete": "Disk deleted",
  "view.add": "Access granted",
  "view.remove": "Access removed",
  "group.create": "Group created",
  "group.add_member": "Member added to a group",
  "initiator.create": "Host's CHAP set",
  "initiator.modify": "Host's CHAP changed",
  "initiator.delete": "Host's CHAP removed",
  "target.modify": "Target changed",
  "host.disconnect": "Host disconnected",
  "reservation.clear": "Reservation cleared",
  "snapshot.create": "Snapshot taken",
  "snapshot.delete": "Snapshot deleted",
  "snapshot.roll_back": "Disk rolled back",
  "snapshot.clone": "Snapshot cloned",
  takeover: "Disks moved",
  failback: "Failback asked for",
  "maintenance.set": "Maintenance set",
  "volume.create": "Volume created",
  "volume.takeover": "Volume moved",
  "witness.set": "Witness set",
  "token.create": "Token created",
  "token.delete": "Token deleted",
  "folder.allow": "Folder allowed",
  "config.apply": "Configuration applied",
};

// An LU's properties come first, since its alias and size say most about it.
function listParams({ properties, ...others }: Record<string, unknown>): string[] {
  return Object.entries({ ...(properties as object), ...others })
    .filter(([, value]) => String(value) !== "")
    .map(
      ([name, value]) =>
        `${name}: ${[value]
          .flat()
          .map((one) => (typeof one === "object" ? JSON.stringify(one) : one))
          .join(", ")}`,
    );
}

// The daemon cuts a long text short, and what is left is then no longer JSON.
function paramsText(text: string): string {
  const json = text.slice(text.indexOf(" {") + 1);
  try {
    return listParams(JSON.parse(json)).join(" · ");
  } catch {
    return json;
  }
}

// Returns a headline for a change or a move, and the details that go under it. Other events speak for themselves.
export function wordsFor(event: HistoryEvent): { title: string; details: string } | null {
  if (event.method !== undefined) {
    const user = event.uid === 0 ? "root" : `user ${event.uid}`;
    const who = event.token === undefined ? user : `token ${event.token}`;
    return { title: `${changeTitles[event.method] ?? event.method} by ${who}`, details: paramsText(event.text) };
  }
  if (event.duration_us === undefined || event.lu_count === undefined) return null;
  const who = event.node === null ? "This node" : `Node ${event.node}`;
  const verb = event.failover ? "took over" : "began to serve";
  return {
    title: `${who} ${verb} ${countOf(event.lu_count, "disk")} in ${durationText(event.duration_us / 1e6)}`,
    details: event.text.replace(/^.*?(?:failed over|became active): |; it took [\d.]+ s$/g, ""),
  };
}
