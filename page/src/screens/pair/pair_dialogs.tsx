import { useState } from "preact/hooks";
import { ActionDialog } from "../../actions/action_dialog";
import { Dialog } from "../../actions/dialog";
import { SelectField } from "../../actions/fields";
import type { DiskName } from "../../api/types";
import { CommandLines } from "../../components/command_lines";
import { useLiveState } from "../../data/live_state";
import { commandLine } from "../../text/shell";

const plannedSwitch = "Hosts' commands are held for a moment, and then go on through the other path. None fails.";

// It moves one disk, one volume, or else everything.
export function TakeoverDialog({ node, disk, volume }: { node: number; disk?: DiskName; volume?: string }) {
  const isPlanned = useLiveState().overview.pair?.connected;
  const guids = disk ? [disk.guid] : [];
  const line = commandLine(
    "stmfadm takeover",
    ["--node", String(node), ...(volume ? ["--volume", volume] : [])],
    ...guids,
  );
  const step = volume
    ? { method: "volume.takeover", params: { name: volume, node } }
    : { method: "takeover", params: { guids, node } };
  const what = disk ? disk.name : volume ? `volume ${volume}` : "all disks";
  return (
    <ActionDialog title={`Move ${what} to node ${node}`} verb="Move" steps={[{ ...step, line }]}>
      <p>
        {isPlanned
          ? plannedSwitch
          : "The other node does not answer, so this works only with proof that it cannot write any more."}
        {disk && " The other disks of its volume or LU group move with it."}
      </p>
    </ActionDialog>
  );
}

export function ForceDialog() {
  return (
    <ActionDialog
      title="Take over without proof"
      verb="Take over"
      steps={[{ method: "takeover", params: { force: true }, line: "stmfadm takeover --force" }]}
      loss="This node cannot tell whether the other has stopped writing. If it has not, both write to the same disks, and data is lost."
      confirmation="I have seen that the other node is switched off"
    />
  );
}

export function FailbackDialog() {
  return (
    <ActionDialog
      title="Move each disk to its preferred node"
      verb="Fail back"
      steps={[{ method: "failback", params: { report: true }, line: "stmfadm failback" }]}
      onDone={(result) =>
        (result as { moved: number }).moved === 0 && (
          <Dialog title="Nothing has moved">
            <CommandLines
              caption="No disk is away from its preferred node. To give a disk one"
              lines={["stmfadm modify-lu -p preferred-node=0 DISK"]}
            />
          </Dialog>
        )
      }
    >
      <p>{plannedSwitch}</p>
    </ActionDialog>
  );
}

export function MaintenanceDialog({ node, on }: { node: number; on: boolean }) {
  const verb = on ? "Begin maintenance" : "End maintenance";
  return (
    <ActionDialog
      title={`${verb} of node ${node}`}
      verb={verb}
      steps={[{ method: "maintenance.set", params: { on }, line: `stmfadm maintenance ${on ? "on" : "off"}` }]}
    >
      <p>
        {on
          ? "Its disks move to the other node and stay there, even across restarts, and even if that node fails. It is refused if a host would lose its last path."
          : "The node can take disks again."}{" "}
        The command is for a shell on node {node}.
      </p>
    </ActionDialog>
  );
}

export function ResyncDialog({ name }: { name: string }) {
  const [node, setNode] = useState("");
  const choices = ["", "0", "1"].map((value) => ({ value, label: value ? `Node ${value}` : "Choose a node" }));
  const line = commandLine("stmfadm resync-volume", ["--discard-node", node || "N"], name);
  return (
    <ActionDialog
      title={`End the split brain of ${name}`}
      verb="Discard and resync"
      steps={[{ method: "volume.resync", params: { name, discard_node: Number(node) }, line }]}
      loss={`All that was written on ${node ? `node ${node}` : "that node"} since the two copies parted is lost for good.`}
      confirmation="The other copy has all that I need"
      mistakes={{ node: node === "" && "Choose the node whose copy is to go." }}
    >
      <SelectField name="node" label="Discard the copy on" choices={choices} value={node} onInput={setNode} />
    </ActionDialog>
  );
}
