import type { Disk, Volume } from "../api/types";
import { useLiveState } from "../data/live_state";
import type { NodeState } from "../data/nodes";
import { sentence } from "../text/format";
import { Badge, type Tone } from "./basics";

const nodeTones: Record<NodeState, Tone> = {
  active: "good",
  standby: "neutral",
  maintenance: "warning",
  unreachable: "bad",
};

export function NodeBadge({ state }: { state: NodeState }) {
  return <Badge tone={nodeTones[state]}>{sentence(state)}</Badge>;
}

// The worst thing that is true of the disk is what is shown.
export function DiskBadge({ disk }: { disk: Disk }) {
  const isPaired = useLiveState().overview.pair !== null;
  if (disk.owner === null) return <Badge tone="bad">Not served</Badge>;
  if (disk.problem !== "") return <Badge tone="bad">Problem</Badge>;
  if (!disk.online) return <Badge tone="warning">Offline</Badge>;
  if (disk.nearly_full) return <Badge tone="warning">Nearly full</Badge>;
  if (isPaired && !disk.protected) return <Badge tone="warning">Unprotected</Badge>;
  if (disk.activity !== null) return <Badge tone="info">Busy</Badge>;
  return <Badge tone="good">{isPaired ? "Protected" : "Online"}</Badge>;
}

export function VolumeBadge({ volume }: { volume: Volume }) {
  if (volume.split_brain) return <Badge tone="bad">Split brain</Badge>;
  if (volume.moving) return <Badge tone="info">Moving</Badge>;
  if (volume.owner === null) return <Badge tone="bad">Not served</Badge>;
  if (typeof volume.resync_percent === "number") return <Badge tone="info">Resync {volume.resync_percent}%</Badge>;
  if (volume.problem !== "") return <Badge tone="bad">Problem</Badge>;
  return volume.protected ? <Badge tone="good">Protected</Badge> : <Badge tone="warning">Unprotected</Badge>;
}
