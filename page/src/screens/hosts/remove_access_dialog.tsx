import { ActionDialog } from "../../actions/action_dialog";
import type { DiskName, View } from "../../api/types";
import { Name } from "../../components/basics";
import { hostsOfGroup, useAccess } from "../../data/access";
import { listText } from "../../text/format";
import { stepToHide } from "./access_steps";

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
  const isForAll = views.some((view) => view.host_group === null);
  const who = isForAll ? "every host" : listText([...new Set(hosts)], 6) || "an empty group";
  return (
    <ActionDialog
      title="Remove access"
      verb="Remove"
      steps={views.map((view) => stepToHide(guid, view))}
      confirmation={isForAll || new Set(hosts).size > 1 ? "Take it from all of these hosts" : undefined}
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
