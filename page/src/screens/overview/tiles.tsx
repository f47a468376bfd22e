import { Activity, Gauge, HardDrive, type LucideIcon, Monitor, Timer } from "lucide-preact";
import type { Traffic } from "../../api/types";
import { useLiveState } from "../../data/live_state";
import { bytesOf, iopsOf, latencyOf } from "../../data/rates";
import { countOf, durationText, numberText, sizeText, speedText } from "../../text/format";

function Tile({
  icon: Icon,
  title,
  value,
  detail,
}: {
  icon: LucideIcon;
  title: string;
  value: string;
  detail: string;
}) {
  return (
    <div class="tile">
      <dt>
        <Icon size={15} />
        {title}
      </dt>
      <dd>
        <b>{value}</b>
        <small>{detail}</small>
      </dd>
    </div>
  );
}

export function Tiles() {
  const { overview, isLive, rates } = useLiveState();
  const logins = overview.activity.flatMap((node) => node.hosts);
  const paths = logins.flatMap((host) => host.addresses).length;
  const ofRate = (text: (rate: Traffic) => string, otherwise = "–") =>
    isLive && rates.latest ? text(rates.latest) : otherwise;
  const meanLatency = (rate: Traffic) => {
    const seconds = latencyOf(rate.reads, rate.writes);
    return seconds === null ? "–" : durationText(seconds);
  };
  const readShare = (rate: Traffic) =>
    iopsOf(rate) > 0 ? `${Math.round((100 * rate.reads.commands) / iopsOf(rate))}% reads` : "idle";
  return (
    <dl class="tiles">
      <Tile
        icon={HardDrive}
        title="Disks"
        value={numberText(overview.disks.count)}
        detail={`${sizeText(overview.disks.size_bytes)} in all`}
      />
      <Tile
        icon={Monitor}
        title="Hosts"
        value={numberText(new Set(logins.map((host) => host.name)).size)}
        detail={countOf(paths, "path")}
      />
      <Tile
        icon={Activity}
        title="IOPS"
        value={ofRate((rate) => numberText(iopsOf(rate)))}
        detail={ofRate(readShare, "not known")}
      />
      <Tile icon={Gauge} title="Throughput" value={ofRate((rate) => speedText(bytesOf(rate)))} detail="both ways" />
      <Tile icon={Timer} title="Latency" value={ofRate(meanLatency)} detail="on average" />
    </dl>
  );
}
