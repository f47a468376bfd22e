import type { NodeActivity, Overview } from "../api/types";

export type NodeState = "active" | "standby" | "maintenance" | "unreachable";

export interface NodeSummary {
  number: number;
  isThisNode: boolean;
  state: NodeState;
  diskCount: number;
  // This is missing for a peer that is away, or that has not answered in time.
  activity?: NodeActivity;
}

export function nodesOf(overview: Overview): NodeSummary[] {
  return (overview.pair ? [0, 1] : [overview.node]).map((number) => {
    const isThisNode = number === overview.node;
    const diskCount = overview.disks.by_owner[number] ?? 0;
    const hasVolume = overview.volumes?.some((volume) => volume.owner === number);
    let state: NodeState = diskCount > 0 || hasVolume || !overview.pair ? "active" : "standby";
    if (isThisNode ? overview.maintenance : overview.peer_maintenance) state = "maintenance";
    if (!isThisNode && !overview.pair?.connected) state = "unreachable";
    return { number, isThisNode, state, diskCount, activity: overview.activity.find((one) => one.node === number) };
  });
}

export function countNodesUp(overview: Overview | undefined): number {
  return overview?.pair?.connected ? 2 : 1;
}

export function countUnowned(overview: Overview): number {
  return overview.disks.by_owner.reduce((left, owned) => left - owned, overview.disks.count);
}
