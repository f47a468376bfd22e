import type { Step } from "../../actions/steps";
import type { Group, View } from "../../api/types";
import type { Access } from "../../data/access";
import { commandLine } from "../../text/shell";

export type Groups = Omit<Access, "views">;

// As in the daemon, * stands for any text, ? for one character, and a ! in front turns the pattern round.
function fits(pattern: string, host: string): boolean {
  const wildcards: Record<string, string> = { "*": ".*", "?": "." };
  const source = pattern.replace(/^!/, "").replace(/\W/g, (sign) => wildcards[sign] ?? `\\${sign}`);
  return new RegExp(`^${source}$`, "i").test(host) !== pattern.startsWith("!");
}

export function groupByRule(host: string, { host_rules = [] }: Group): string | undefined {
  return host_rules.find((rule) => fits(rule.pattern, host))?.host_group;
}

// A view is for a group, and a host is in at most one. As `share` does, this names a new group after its host.
export function groupOf(host: string, { hostGroups }: Groups): string {
  return (
    hostGroups.find((group) => group.members.includes(host))?.name ?? (host.startsWith("*") ? `host-${host}` : host)
  );
}

export function stepsToJoin(host: string, name: string, { hostGroups }: Groups): Step[] {
  const existing = hostGroups.find((group) => group.name === name);
  const group = { kind: "host", name };
  const member = { ...group, member: host };
  const create: Step = {
    method: "group.create",
    params: group,
    line: commandLine("stmfadm create-hg", [], name),
    undo: { method: "group.delete", params: group },
  };
  const add: Step = {
    method: "group.add_member",
    params: member,
    line: commandLine("stmfadm add-hg-member", ["-g", name], host),
    undo: { method: "group.remove_member", params: member },
  };
  if (existing === undefined) return [create, add];
  return existing.members.includes(host) ? [] : [add];
}

export function stepToShow(
  guid: string,
  view: { host_group: string; target_group?: string; lun?: number; read_only: boolean },
): Step {
  const options = [
    ...["-h", view.host_group],
    ...(view.target_group === undefined ? [] : ["-t", view.target_group]),
    ...(view.lun === undefined ? [] : ["-n", String(view.lun)]),
    ...(view.read_only ? ["--read-only"] : []),
  ];
  return { method: "view.add", params: { guid, ...view }, line: commandLine("stmfadm add-view", options, guid) };
}

export function stepToHide(guid: string, { entry, ...view }: View): Step {
  return {
    method: "view.remove",
    params: { guid, entry },
    line: commandLine("stmfadm remove-view", ["-l", guid], String(entry)),
    undo: { method: "view.add", params: view },
  };
}
