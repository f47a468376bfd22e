import { useEffect, useState } from "preact/hooks";
import { ActionDialog } from "../../actions/action_dialog";
import { CheckField, hostMistake, SelectField, TextField } from "../../actions/fields";
import { read } from "../../api/client";
import type { DiskName, View } from "../../api/types";
import { Name } from "../../components/basics";
import { hostsOfGroup, targetsOfView, useGroups } from "../../data/access";
import { useLiveState } from "../../data/live_state";
import { allOf, usePolled } from "../../data/polling";
import { listText } from "../../text/format";
import { type Groups, groupByRule, groupOf, stepsToJoin, stepToHide, stepToShow } from "./access_steps";

// Returns the disk that the text names, with its views, once the daemon has found just one.
function useNamedDisk(text: string): { guid: string; views: View[] } | undefined {
  const [found, setFound] = useState<{ text: string; guid: string; views: View[] }>();
  const latestEvent = useLiveState().history.data?.[0]?.id;
  // Any event may be a change of the views, so it asks again after each.
  useEffect(() => {
    const stop = new AbortController();
    const find = async () => {
      const [disk, another] = await read("disk.find", { name: text }, stop.signal);
      if (disk && !another)
        setFound({ text, guid: disk.guid, views: await read("view.list", { guid: disk.guid }, stop.signal) });
    };
    find().catch(() => {});
    return () => stop.abort();
  }, [text, latestEvent]);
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
  // A view for one group cannot stand beside one for all hosts, and so takes its place and its LUN.
  const overlaps = (view: View) => targetGroup === "" || [null, targetGroup].includes(view.target_group);
  const replaced = disk?.views.filter((view) => view.host_group === null && overlaps(view)) ?? [];
  const guid = disk?.guid ?? "DISK";
  const view = {
    host_group: hostGroup,
    target_group: targetGroup || undefined,
    lun: replaced[0]?.lun,
    read_only: isReadOnly,
  };
  const loggedIn = activity.flatMap((node) => node.hosts.map((one) => one.name));
  const choiceOf = (name: string | null) => {
    const needsChap = groups && targetsOfView({ target_group: name }, groups).every((target) => target.requires_chap);
    return { value: name ?? "", label: `${name ?? "All targets"}${needsChap ? ", with CHAP" : ""}` };
  };
  return (
    <ActionDialog
      title="Grant access"
      verb="Grant"
      loss={
        replaced.length > 0 &&
        "All hosts see this disk now. Every other host loses it at once, and this one does for a moment, so unmount it everywhere first."
      }
      confirmation={replaced.length > 0 ? "Take the disk from all other hosts" : undefined}
      steps={
        groups
          ? [
              ...(ruledGroup ? [] : stepsToJoin(host || "HOST", hostGroup, groups)),
              ...replaced.map((open) => stepToHide(guid, open)),
              stepToShow(guid, view),
            ]
          : []
      }
      mistakes={{
        targets:
          ruled && !ruledGroup && `A rule of ${ruled.name} decides what this host sees there. Choose one target group.`,
        host: given.host === undefined && hostMistake(host, loggedIn),
        [given.disk ? "form" : "disk"]:
          disk === undefined && "No disk has that name, or several do. Give its path or its GUID.",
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
          suggestions={loggedIn}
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
