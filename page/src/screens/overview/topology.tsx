import { Database, Eye, HardDrive, type LucideIcon, Monitor, Server } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useLayoutEffect, useRef, useState } from "preact/hooks";
import type { Overview } from "../../api/types";
import { Badge, Meter } from "../../components/basics";
import { NodeBadge, VolumeBadge } from "../../components/state_badges";
import { useLiveState } from "../../data/live_state";
import { type NodeSummary, nodesOf } from "../../data/nodes";
import { hostAddress } from "../../shell/routes";
import { countOf, numberText, sentence, sizeText } from "../../text/format";
import { Wires } from "./wires";
import { disksOutsideVolumes, hostBoxes, wiresOf } from "./wiring";

const leastBoxWidth = 112;

interface BoxProps {
  id: string;
  icon: LucideIcon;
  title: string;
  detail: string;
  href: string;
  children?: ComponentChildren;
}

function Box({ id, icon: Icon, title, detail, href, children }: BoxProps) {
  return (
    <a class="box" data-box={id} href={href} title={title}>
      <Icon size={18} />
      <strong>
        <bdi>{title}</bdi>
      </strong>
      <small>{detail}</small>
      {children}
    </a>
  );
}

function NodeBox({ node, iops }: { node: NodeSummary; iops?: number }) {
  const isAway = node.state === "unreachable";
  const load = iops === undefined ? "" : ` · ${numberText(iops)} IOPS`;
  return (
    <section class={`node ${node.state}`} data-box={`node ${node.number}`} aria-label={`Node ${node.number}`}>
      <Server size={22} />
      <div>
        <strong>Node {node.number}</strong>
        <small>
          {[node.activity?.name, node.isThisNode && "this page"].filter(Boolean).join(" · ") || "no contact"}
        </small>
      </div>
      <NodeBadge state={node.state} />
      <p>{isAway ? "The link to it is down" : `${countOf(node.diskCount, "disk")}${load}`}</p>
    </section>
  );
}

function Links({ pair }: { pair: NonNullable<Overview["pair"]> }) {
  // A pair that talks through the proxy door has no links of its own.
  const states = pair.links.length > 0 ? pair.links.map((link) => link.up) : [pair.connected];
  const up = states.filter(Boolean).length;
  return (
    <div class="links">
      {states.map((isUp, place) => (
        <i key={place} class={isUp ? "up" : "down"} />
      ))}
      <small>{states.length > 1 ? `${up} of ${states.length} links` : `Link ${up > 0 ? "up" : "down"}`}</small>
    </div>
  );
}

// Volumes that need attention come first, in case not all fit.
function storageBoxes(overview: Overview, most: number): BoxProps[] {
  const others: BoxProps[] = [];
  const outside = disksOutsideVolumes(overview);
  if (outside > 0 || !overview.volumes) {
    const title = overview.pair ? "Shared storage" : "Storage";
    others.push({ id: "storage", icon: HardDrive, title, detail: countOf(outside, "disk"), href: "#/disks" });
  }
  if (overview.witness) {
    const { addresses, up } = overview.witness;
    const children = <Badge tone={up ? "good" : "bad"}>{up ? "Up" : "Down"}</Badge>;
    others.push({ id: "witness", icon: Eye, title: "Witness", detail: addresses[0] ?? "", href: "#/pair", children });
  }
  const all = (overview.volumes ?? []).toSorted((one, other) => Number(one.protected) - Number(other.protected));
  const room = Math.max(1, most - others.length);
  const shown = all.length > room ? all.slice(0, Math.max(1, room - 1)) : all;
  const volumes = shown.map(
    (volume): BoxProps => ({
      id: `volume ${volume.name}`,
      icon: Database,
      title: volume.name,
      detail: `${sentence(volume.kind)}${volume.size_bytes === null ? "" : ` · ${sizeText(volume.size_bytes)}`}`,
      href: "#/pair",
      children: (
        <>
          <VolumeBadge volume={volume} />
          {typeof volume.resync_percent === "number" && <Meter label="Resync" fraction={volume.resync_percent / 100} />}
        </>
      ),
    }),
  );
  if (shown.length < all.length) {
    const title = countOf(all.length - shown.length, "more volume");
    volumes.push({ id: "other volumes", icon: Database, title, detail: "See Pair", href: "#/pair" });
  }
  return [...volumes, ...others];
}

export function Topology() {
  const { overview, isLive, rates } = useLiveState();
  const frame = useRef<HTMLDivElement>(null);
  const [boxesInRow, setBoxesInRow] = useState(3);
  useLayoutEffect(() => {
    const element = frame.current as HTMLDivElement;
    const resizing = new ResizeObserver(() =>
      setBoxesInRow(Math.max(3, Math.floor(element.clientWidth / leastBoxWidth))),
    );
    resizing.observe(element);
    return () => resizing.disconnect();
  }, []);

  const nodes = nodesOf(overview);
  const hosts = hostBoxes(nodes, rates, boxesInRow);
  const storage = storageBoxes(overview, boxesInRow);
  const wires = wiresOf(
    nodes,
    hosts,
    storage.map((box) => box.id),
    overview,
    rates,
  );
  const nodeBox = (node?: NodeSummary) =>
    node && <NodeBox node={node} iops={isLive ? rates.iopsOfNode.get(node.number) : undefined} />;
  return (
    <>
      <div class="topology" ref={frame}>
        <div class="row">
          {hosts.map(({ id, title, names: [name = "", ...more], iops }) => (
            <Box
              key={id}
              id={id}
              icon={Monitor}
              title={title}
              detail={isLive ? `${numberText(iops)} IOPS` : "–"}
              href={more.length > 0 ? "#/hosts" : hostAddress(name)}
            />
          ))}
          {hosts.length === 0 && <p class="box vacant">No host is logged in</p>}
        </div>
        <div class="row nodes">
          {nodeBox(nodes[0])}
          {overview.pair && <Links pair={overview.pair} />}
          {nodeBox(nodes[1])}
        </div>
        <div class="row">
          {storage.map((box) => (
            <Box key={box.id} {...box} />
          ))}
        </div>
        <Wires wires={wires} />
      </div>
      <ul class="legend" aria-hidden="true">
        <li class="active">Active</li>
        <li class="standby">Standby</li>
        <li class="down">Down</li>
        <li class="unknown">Not known</li>
      </ul>
    </>
  );
}
