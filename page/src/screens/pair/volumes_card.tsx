import { ActionButton } from "../../actions/action_button";
import type { Volume } from "../../api/types";
import { Card, Meter, Name } from "../../components/basics";
import { VolumeBadge } from "../../components/state_badges";
import { type Column, Table } from "../../components/table";
import { useLiveState } from "../../data/live_state";
import { countOf, sentence, sizeText } from "../../text/format";
import { ResyncDialog, TakeoverDialog } from "./pair_dialogs";

function Buttons({ volume: { name, owner, split_brain } }: { volume: Volume }) {
  const { node, pair } = useLiveState().overview;
  if (split_brain)
    return <ActionButton label="Resync" subject={name} look="small danger" dialog={<ResyncDialog name={name} />} />;
  const other = owner === null ? node : 1 - owner;
  if (other !== node && !pair?.connected) return null;
  return (
    <ActionButton
      label={`Move to node ${other}`}
      subject={name}
      look="small"
      dialog={<TakeoverDialog node={other} volume={name} />}
    />
  );
}

function sideColumn(node: number): Column<Volume> {
  const cell = ({ sides, owner }: Volume) => (
    <>
      <Name>{sides[node]?.device || sides[node]?.description || "No disk"}</Name>
      <small>{[owner === node && "owner", sides[node]?.disk].filter(Boolean).join(", ")}</small>
    </>
  );
  return { title: `Node ${node}`, cell };
}

const columns: Column<Volume>[] = [
  {
    title: "Name",
    cell: (volume) => (
      <>
        <strong>{volume.name}</strong>
        <small>
          {sentence(volume.kind)}, {countOf(volume.lu_count, "disk")}
        </small>
      </>
    ),
  },
  {
    title: "State",
    cell: (volume) => (
      <span class="usage">
        <VolumeBadge volume={volume} />
        {typeof volume.resync_percent === "number" && <Meter label="Resync" fraction={volume.resync_percent / 100} />}
      </span>
    ),
  },
  {
    title: "Space",
    cell: ({ size_bytes: size, free_bytes: free }) =>
      size === null || free === null ? (
        "–"
      ) : (
        <span class="usage">
          <Meter label="Used" fraction={1 - free / size} />
          {sizeText(free)} free of {sizeText(size)}
        </span>
      ),
  },
  sideColumn(0),
  sideColumn(1),
  { title: "Actions", kind: "actions", cell: (volume) => <Buttons volume={volume} /> },
];

export function VolumesCard({ volumes }: { volumes: Volume[] }) {
  return (
    <Card title="Volumes">
      <Table rows={volumes} rowKey={(volume) => volume.name} columns={columns} />
    </Card>
  );
}
