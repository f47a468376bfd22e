import { useState } from "preact/hooks";
import { ActionDialog } from "../../actions/action_dialog";
import { TextField } from "../../actions/fields";
import type { Disk } from "../../api/types";
import { Name } from "../../components/basics";
import { usePolled } from "../../data/polling";
import { exactSize, listText, parseSize, sizeText } from "../../text/format";
import { commandLine } from "../../text/shell";

export function limitOf(disk: Disk, property: "max-iops" | "max-bandwidth"): number | null {
  return parseSize(disk.properties[property] ?? "") || null;
}

// The dialog follows the disk's size, since another administrator may grow the disk while it is open.
export function ResizeDialog({ guid, opened }: { guid: string; opened: Disk }) {
  const disk = usePolled("disk.list", { guids: [guid] }).data?.[0] ?? opened;
  const [typed, setTyped] = useState(exactSize(opened.size_bytes));
  const size = typed.replaceAll(" ", "");
  const bytes = parseSize(size);
  const shrinks = bytes !== null && bytes < disk.size_bytes;
  const room = disk.used_bytes === null || disk.free_bytes === null ? null : disk.used_bytes + disk.free_bytes;
  const outgrowsStorage = bytes !== null && room !== null && bytes > Math.max(room, disk.size_bytes);
  return (
    <ActionDialog
      title={`Resize ${disk.name}`}
      verb={shrinks ? "Shrink" : "Resize"}
      steps={[
        {
          method: "lu.modify",
          params: { guid, properties: { size } },
          line: commandLine("stmfadm modify-lu", ["-s", size || "SIZE"], guid),
        },
      ]}
      loss={
        shrinks && `Hosts lose the last ${sizeText(disk.size_bytes - bytes)} of the disk, and whatever they keep there.`
      }
      confirmation={shrinks ? "Nothing that is needed lies beyond the new size" : undefined}
      mistakes={{ size: bytes === null && "Write a size such as 500M, 100G or 2T." }}
      fieldPatterns={{ size: /size|no_space/ }}
    >
      <TextField
        name="size"
        label="Size"
        hint={`It is ${sizeText(disk.size_bytes)} now. Hosts are told of the change.`}
        value={typed}
        onInput={setTyped}
      />
      {outgrowsStorage && (
        <p class="note warning">
          Its storage has room for only {sizeText(room)}. Hosts' writes fail once that is full.
        </p>
      )}
    </ActionDialog>
  );
}

export function LimitsDialog({ disk }: { disk: Disk }) {
  const bytesPerSecond = limitOf(disk, "max-bandwidth");
  const [iops, setIops] = useState(String(limitOf(disk, "max-iops") ?? ""));
  const [bandwidth, setBandwidth] = useState(bytesPerSecond === null ? "" : exactSize(bytesPerSecond));
  const properties = { "max-iops": iops.trim() || "none", "max-bandwidth": bandwidth.trim() || "none" };
  const options = Object.entries(properties).flatMap(([name, value]) => ["-p", `${name}=${value}`]);
  return (
    <ActionDialog
      title={`Set the limits of ${disk.name}`}
      verb="Set limits"
      steps={[
        {
          method: "lu.modify",
          params: { guid: disk.guid, properties },
          line: commandLine("stmfadm modify-lu", options, disk.guid),
        },
      ]}
      fieldPatterns={{ iops: /max-iops/, bandwidth: /max-bandwidth/ }}
    >
      <div class="field-pair">
        <TextField
          name="iops"
          label="IOPS"
          placeholder="No limit"
          hint="Commands in each second."
          value={iops}
          onInput={setIops}
        />
        <TextField
          name="bandwidth"
          label="Throughput"
          placeholder="No limit"
          hint="Bytes in each second, such as 200M."
          value={bandwidth}
          onInput={setBandwidth}
        />
      </div>
    </ActionDialog>
  );
}

export function UnshareDialog({ disk }: { disk: Disk }) {
  const users = disk.logged_in;
  const force = users.length > 0;
  const line = commandLine("stmfadm unshare", force ? ["--force"] : [], disk.guid);
  return (
    <ActionDialog
      title={`Unshare ${disk.name}`}
      verb="Unshare"
      steps={[{ method: "unshare", params: { guid: disk.guid, force }, line }]}
      loss={
        <>
          Every host loses <Name>{disk.name}</Name>, and the list of who may see it is forgotten. Its data stays in{" "}
          <Name>{disk.path}</Name>.
          {users.length > 0 && ` Logged in now: ${listText(users)}. What they have not yet written is lost.`}
        </>
      }
      confirmation={force ? "Do it although hosts are logged in" : undefined}
      onDone={() => {
        location.hash = "#/disks";
        return null;
      }}
    />
  );
}
