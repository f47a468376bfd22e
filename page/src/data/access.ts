import type { Group, Target, View } from "../api/types";
import { allOf, type Polled, usePolled } from "./polling";

// All that decides who sees one disk.
export interface Access {
  views: View[];
  hostGroups: Group[];
  targetGroups: Group[];
  targets: Target[];
}

export function useGroups() {
  return {
    hostGroups: usePolled("group.list", { kind: "host" }),
    targetGroups: usePolled("group.list", { kind: "target" }),
    targets: usePolled("target.list"),
  };
}

export function useAccess(guid: string): Polled<Access> {
  return allOf<Access>({ views: usePolled("view.list", { guid }), ...useGroups() });
}

// Returns the members of a host group, and the patterns by which target groups put other hosts into it.
export function hostsOfGroup(name: string, { hostGroups, targetGroups }: Omit<Access, "views">): string[] {
  const rules = targetGroups.flatMap((group) => group.host_rules ?? []).filter((rule) => rule.host_group === name);
  const members = hostGroups.find((group) => group.name === name)?.members ?? [];
  return [...new Set([...members, ...rules.map((rule) => rule.pattern)])];
}

// Returns null if the view is for all hosts.
export function hostsOfView(view: View, access: Access): string[] | null {
  return view.host_group === null ? null : hostsOfGroup(view.host_group, access);
}

export function targetsOfView({ target_group }: Pick<View, "target_group">, access: Omit<Access, "views">): Target[] {
  const members = access.targetGroups.find((group) => group.name === target_group)?.members ?? [];
  return access.targets.filter((target) => target_group === null || members.includes(target.name));
}

export function useHosts() {
  return allOf({ hosts: usePolled("host.list", {}, 5000), initiators: usePolled("initiator.list") });
}
