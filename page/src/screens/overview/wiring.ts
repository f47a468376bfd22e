import type { Overview } from "../../api/types";
import type { NodeSummary } from "../../data/nodes";
import type { Rates } from "../../data/rates";
import { countOf, shortHostName } from "../../text/format";
import type { Wire, WireState } from "./wires";

// One box of the drawing's top row. If there are more hosts than fit, the last box stands for the rest.
export interface HostBox {
  id: string;
  title: string;
  names: string[];
  iops: number;
}

function iopsThrough(node: NodeSummary, names: string[], rates: Rates): number {
  return names.reduce((sum, name) => sum + (rates.iopsOfPath.get(`${node.number} ${name}`) ?? 0), 0);
}

export function hostBoxes(nodes: NodeSummary[], rates: Rates, most: number): HostBox[] {
  const names = [...new Set(nodes.flatMap((node) => node.activity?.hosts.map((host) => host.name) ?? []))].sort();
  const alone = names.length > most ? names.slice(0, most - 1) : names;
  const rest = names.slice(alone.length);
  const box = (id: string, title: string, inBox: string[]) => ({
    id,
    title,
    names: inBox,
    iops: nodes.reduce((sum, node) => sum + iopsThrough(node, inBox, rates), 0),
  });
  const boxes = alone.map((name) => box(`host ${name}`, shortHostName(name), [name]));
  return rest.length > 0 ? [...boxes, box("other hosts", countOf(rest.length, "more host"), rest)] : boxes;
}

function stateOfPath(node: NodeSummary, names: string[]): WireState {
  if (node.state === "unreachable") return "down";
  if (node.activity === undefined) return "unknown";
  const loggedIn = new Set(node.activity.hosts.map((host) => host.name));
  if (!names.every((name) => loggedIn.has(name))) return "down";
  return node.diskCount > 0 ? "active" : "standby";
}

// Returns the disks that are in no volume, by the node that serves them.
export function disksOutsideVolumes(overview: Overview, node?: number): number {
  const all = node === undefined ? overview.disks.count : (overview.disks.by_owner[node] ?? 0);
  const volumes = (overview.volumes ?? []).filter((volume) => node === undefined || volume.owner === node);
  return volumes.reduce((left, volume) => left - volume.lu_count, all);
}

function wiresOfNode(node: NodeSummary, hosts: HostBox[], overview: Overview, rates: Rates): Wire[] {
  const box = `node ${node.number}`;
  const isAway = node.state === "unreachable";
  const paths = hosts.map((host): Wire => {
    const state = stateOfPath(node, host.names);
    const isBusy = state !== "down" && iopsThrough(node, host.names, rates) > 0;
    return { from: host.id, to: box, state, isBusy, description: `${host.title} to ${box}: ${state}` };
  });
  const below = (to: string, state: WireState): Wire => {
    const shown = isAway ? "unknown" : state;
    return { from: box, to, state: shown, description: `${box} to ${to}: ${shown}` };
  };
  const stores = (overview.volumes ?? []).map((volume) => {
    const hasFailed =
      volume.sides[node.number]?.disk === "missing" || (volume.connected === false && volume.owner !== node.number);
    return below(`volume ${volume.name}`, volume.owner === node.number ? "active" : hasFailed ? "down" : "standby");
  });
  stores.push(below("storage", disksOutsideVolumes(overview, node.number) > 0 ? "active" : "standby"));
  // Each node knows only whether it reaches the witness itself.
  const toWitness = overview.witness?.up ? "standby" : node.isThisNode ? "down" : "unknown";
  return [...paths, ...stores, below("witness", toWitness)];
}

// `boxesBelow` are the boxes of the bottom row that are drawn.
export function wiresOf(
  nodes: NodeSummary[],
  hosts: HostBox[],
  boxesBelow: string[],
  overview: Overview,
  rates: Rates,
) {
  const wires = nodes.flatMap((node) => wiresOfNode(node, hosts, overview, rates));
  return wires.filter((wire) => wire.to.startsWith("node ") || boxesBelow.includes(wire.to));
}
