import { Camera } from "lucide-preact";
import { useState } from "preact/hooks";
import { ActionButton } from "../../actions/action_button";
import { ActionDialog } from "../../actions/action_dialog";
import { TextField } from "../../actions/fields";
import type { Disk, DiskName, Snapshot } from "../../api/types";
import { Advice } from "../../components/advice";
import { Card, Empty, Name } from "../../components/basics";
import { Loaded } from "../../components/loaded";
import { Paged } from "../../components/pager";
import { Table } from "../../components/table";
import { usePolled } from "../../data/polling";
import { diskAddress } from "../../shell/routes";
import { timeText } from "../../text/format";
import { commandLine } from "../../text/shell";

interface Props {
  disk: DiskName;
  snapshot: Snapshot;
}

const nameHint = "Up to 64 letters, digits, dots, hyphens and underscores.";

function CreateDialog({ disk: { guid, name: disk } }: { disk: DiskName }) {
  const [name, setName] = useState(() => new Date().toLocaleString("sv").replace(" ", "_").replaceAll(":", ""));
  return (
    <ActionDialog
      title={`Take a snapshot of ${disk}`}
      verb="Take snapshot"
      steps={[
        {
          method: "snapshot.create",
          params: { guid, name },
          line: commandLine("stmfadm create-snapshot", [], guid, name),
        },
      ]}
      fieldPatterns={{ name: /^(invalid_argument|exists):/ }}
    >
      <TextField name="name" label="Name" hint={nameHint} value={name} onInput={setName} />
    </ActionDialog>
  );
}

function CloneDialog({ disk: { guid, name: disk }, snapshot: { name } }: Props) {
  const [alias, setAlias] = useState("");
  return (
    <ActionDialog
      title={`Make a disk of ${disk}@${name}`}
      verb="Clone"
      steps={[
        {
          method: "snapshot.clone",
          params: { guid, name, alias },
          line: commandLine("stmfadm clone-lu", [], `${guid}@${name}`, alias || "NAME"),
        },
      ]}
      fieldPatterns={{ alias: /^(invalid_argument|exists|property_\w+):/ }}
      onDone={(clone) => {
        location.hash = diskAddress((clone as DiskName).guid);
        return null;
      }}
    >
      <TextField
        name="alias"
        label="Name of the new disk"
        hint={`${nameHint} No host sees it until you grant access.`}
        value={alias}
        onInput={setAlias}
      />
    </ActionDialog>
  );
}

function RollBackDialog({ disk: { guid, name: disk }, snapshot: { name, created } }: Props) {
  return (
    <ActionDialog
      title={`Roll ${disk} back to ${name}`}
      verb="Roll back"
      steps={[
        {
          method: "snapshot.roll_back",
          params: { guid, name },
          line: commandLine("stmfadm rollback", [], `${guid}@${name}`),
        },
      ]}
      loss={`The disk loses all that was written since ${timeText(created)}. Its present state is first kept as another snapshot. No host may be logged in.`}
    />
  );
}

function DeleteDialog({ disk: { guid, name: disk }, snapshot: { name, created } }: Props) {
  return (
    <ActionDialog
      title={`Delete the snapshot ${disk}@${name}`}
      verb="Delete"
      steps={[
        {
          method: "snapshot.delete",
          params: { guid, name },
          line: commandLine("stmfadm delete-snapshot", [], `${guid}@${name}`),
        },
      ]}
      loss={`The disk's state of ${timeText(created)} is lost for good. The disk itself is not changed.`}
    />
  );
}

function Buttons(props: Props) {
  const subject = props.snapshot.name;
  return (
    <>
      <ActionButton label="Clone" subject={subject} look="small" dialog={<CloneDialog {...props} />} />
      <ActionButton label="Roll back" subject={subject} look="small danger" dialog={<RollBackDialog {...props} />} />
      <ActionButton label="Delete" subject={subject} look="small danger" dialog={<DeleteDialog {...props} />} />
    </>
  );
}

export function SnapshotsCard({ disk }: { disk: Disk }) {
  // Listing them may run LVM's or ZFS's tools, and the history tells of any change at once.
  const polled = usePolled("snapshot.list", { guid: disk.guid }, 30_000);
  if (polled.error?.kind === "unsupported") {
    return (
      <Card title="Snapshots">
        <Empty icon={Camera} title="This storage makes no snapshots">
          <p>
            <Advice text={polled.error.message} />
          </p>
        </Empty>
      </Card>
    );
  }
  return (
    <Card
      title="Snapshots"
      actions={<ActionButton label="Take snapshot" look="small" dialog={<CreateDialog disk={disk} />} />}
    >
      <Loaded from={polled}>
        {(snapshots) =>
          snapshots.length === 0 ? (
            <Empty icon={Camera} title="No snapshots yet" />
          ) : (
            <Paged rows={snapshots.toReversed()}>
              {(rows) => (
                <Table
                  rows={rows}
                  rowKey={(snapshot) => snapshot.name}
                  columns={[
                    { title: "Name", cell: (snapshot) => <Name>{snapshot.name}</Name> },
                    { title: "Taken", cell: (snapshot) => timeText(snapshot.created) },
                    {
                      title: "Actions",
                      kind: "actions",
                      cell: (snapshot) => <Buttons disk={disk} snapshot={snapshot} />,
                    },
                  ]}
                />
              )}
            </Paged>
          )
        }
      </Loaded>
    </Card>
  );
}
