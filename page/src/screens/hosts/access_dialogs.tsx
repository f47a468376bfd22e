import { useEffect, useState } from "preact/hooks";
import { ActionDialog } from "../../actions/action_dialog";
import { CheckField, SelectField, TextField } from "../../actions/fields";
import type { Step } from "../../actions/steps";
import { read } from "../../api/client";
import type { DiskName, Group, View } from "../../api/types";
import { Name } from "../../components/basics";
import { type Access, hostsOfGroup, targetsOfView, useAccess, useGroups } from "../../data/access";
import { useLiveState } from "../../data/live_state";
import { allOf, usePolled } from "../../data/polling";
import { listText } from "../../text/format";
import { commandLine } from "../../text/shell";

type Groups = Omit<Access, "views">;

// As in the daemon, * stands for any text, ? for one character, and a ! in front turns the pattern round.
function fits(pattern: string, host: string): boolean {
  const wildcards: Record<string, string> = { "*": ".*", "?": "." };
  const source = pattern.replace(/^!/, "").replace(/\W/g, (sign) => wildcards[sign] ?? `\\${sign}`);
  return new RegExp(`^${source}$`, "i").test(host) !== pattern.startsWith("!");
}

function groupByRule(host: string, { host_rules = [] }: Group): string | undefined {
  return host_rules.find((rule) => fits(rule.pattern, host))?.host_group;
}

// A view is for a group, and a host is in at most one. As `share` does, this names a new group after its host.
function groupOf(host: string, { hostGroups }: Groups): string {
  return (
    hostGroups.find((group) => group.members.includes(host))?.name ?? (host.startsWith("*") ? `host-${host}` : host)
  );
}

function stepsToJoin(host: string, name: string, { hostGroups }: Groups): Step[] {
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

function stepToShow(guid: string, hostGroup: string, targetGroup: string, isReadOnly: boolean): Step {
  const options = [
    "-h",
    hostGroup,
    ...(targetGroup ? ["-t", targetGroup] : []),
    ...(isReadOnly ? ["--read-only"] : []),
  ];
  return {
    method: "view.add",
    params: { guid, host_group: hostGroup, target_group: targetGroup || undefined, read_only: isReadOnly },
    line: commandLine("stmfadm add-view", options, guid),
  };
}

// Returns the disk that the text names, with its views, once the daemon has found just one.
function useNamedDisk(text: string): { guid: string; views: View[] } | undefined {
  const [found, setFound] = useState<{ text: string; guid: string; views: View[] }>();
  useEffect(() => {
    const stop = new AbortController();
    const find = async () => {
      const [disk, another] = await read("disk.find", { name: text }, stop.signal);
      if (disk && !another)
        setFound({ text, guid: disk.guid, views: await read("view.list", { guid: disk.guid }, stop.signal) });
    };
    find().catch(() => {});
    return () => stop.abort();
  }, [text]);
  return found?.text === text ? found : undefined;
}

// The dialog asks for the host or the disk, whichever is not given.
export function GrantDialog(given: { disk?: DiskName; host?: string }) {
  const { activity } = useLiveState().overview;
  const groups = allOf<Groups>(useGroups()).data;
  const [typedHost, setHost] = useState("");
  const [typedDisk, setDisk] = useState("");
  const [chosenTargets, setTargets] = useState<string>();
  const [isReadOnly, setReadOnly] = useState(false);
  const suggestions = usePolled("disk.search", { text: typedDisk.slice(0, 64), limit: given.disk ? 0 : 8 }, 30_000).data
    ?.disks;
  const disk = useNamedDisk(given.disk?.guid ?? typedDisk);
  const host = given.host ?? typedHost.trim().toLowerCase();

  // A disk that is shown only through some targets, such as those that need CHAP, stays so unless the user says otherwise.
  const targetGroup = chosenTargets ?? disk?.views[0]?.target_group ?? "";
  // Through the targets of a group that has a rule for the host, that rule counts, and the host's own group does not.
  const ruled = groups?.targetGroups.find(
    (group) => [group.name, ""].includes(targetGroup) && groupByRule(host, group),
  );
  const ruledGroup = ruled?.name === targetGroup ? groupByRule(host, ruled) : undefined;
  const hostGroup = ruledGroup ?? (groups ? groupOf(host || "HOST", groups) : "");
  const others = groups ? hostsOfGroup(hostGroup, groups).filter((member) => member !== host) : [];
  const choiceOf = (name: string | null) => {
    const needsChap = groups && targetsOfView({ target_group: name }, groups).every((target) => target.requires_chap);
    return { value: name ?? "", label: `${name ?? "All targets"}${needsChap ? ", with CHAP" : ""}` };
  };
  return (
    <ActionDialog
      title="Grant access"
      verb="Grant"
      steps={
        groups
          ? [
              ...(ruledGroup ? [] : stepsToJoin(host || "HOST", hostGroup, groups)),
              stepToShow(disk?.guid ?? "DISK", hostGroup, targetGroup, isReadOnly),
            ]
          : []
      }
      mistakes={{
        targets:
          ruled && !ruledGroup && `A rule of ${ruled.name} decides what this host sees there. Choose one target group.`,
        host: host === "" && "Give the host's iSCSI name.",
        [given.disk ? "form" : "disk"]: disk === undefined && "No one disk has that name, path or GUID.",
      }}
      fieldPatterns={
        given.disk ? { host: /^(invalid_argument|exists|view_conflict):/ } : { disk: /^(view_conflict|not_found):/ }
      }
    >
      {given.host === undefined && (
        <TextField
          name="host"
          label="Host"
          placeholder="iqn.2004-10.com.example:web1"
          hint="Linux keeps this name in /etc/iscsi/initiatorname.iscsi."
          suggestions={activity.flatMap((node) => node.hosts.map((one) => one.name))}
          value={typedHost}
          onInput={setHost}
        />
      )}
      {given.disk === undefined && (
        <TextField
          name="disk"
          label="Disk"
          hint="Its name, path or GUID."
          suggestions={suggestions?.map((one) => one.name)}
          value={typedDisk}
          onInput={setDisk}
        />
      )}
      {groups !== undefined && groups.targetGroups.length > 0 && (
        <SelectField
          name="targets"
          label="Through"
          choices={[null, ...groups.targetGroups.map((group) => group.name)].map(choiceOf)}
          value={targetGroup}
          onInput={setTargets}
        />
      )}
      <CheckField label="Read-only" value={isReadOnly} onInput={setReadOnly} />
      {others.length > 0 && (
        <p class="note warning">
          The rest of the host group <Name>{hostGroup}</Name> gets the disk too: <Name>{listText(others)}</Name>.
        </p>
      )}
    </ActionDialog>
  );
}

// Removes the views of one group, which is null for all hosts, or those through which one host sees the disk.
export function RemoveAccessDialog(given: { disk: DiskName; group?: string | null; host?: string }) {
  const { guid, name } = given.disk;
  const access = useAccess(guid).data;
  const isChosen = ({ host_group: group }: View) =>
    given.host === undefined
      ? group === given.group
      : group === null || (access && hostsOfGroup(group, access).includes(given.host));
  const views = access?.views.filter(isChosen) ?? [];
  const hosts = views.flatMap((view) =>
    access && view.host_group !== null ? hostsOfGroup(view.host_group, access) : [],
  );
  const who = views.some((view) => view.host_group === null)
    ? "every host"
    : listText([...new Set(hosts)], 6) || "an empty group";
  const remove = ({ entry, ...view }: View): Step => ({
    method: "view.remove",
    params: { guid, entry },
    line: commandLine("stmfadm remove-view", ["-l", guid], String(entry)),
    undo: { method: "view.add", params: view },
  });
  return (
    <ActionDialog
      title="Remove access"
      verb="Remove"
      steps={views.map(remove)}
      loss={
        <>
          <Name>{name}</Name> is taken at once from <Name>{views.length > 0 ? who : "its hosts"}</Name>. A host that has
          it mounted gets errors, and loses what it has not yet written.
        </>
      }
    >
      {access !== undefined && views.length === 0 && (
        <p class="note warning">
          No view names this host. If it sees the disk by a rule, remove that on the disk's screen.
        </p>
      )}
    </ActionDialog>
  );
}
