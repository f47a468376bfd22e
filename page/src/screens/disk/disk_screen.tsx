import { SearchX } from "lucide-preact";
import { ActionButton } from "../../actions/action_button";
import type { Disk } from "../../api/types";
import { Card, Empty, Facts, Name, ScreenHeader } from "../../components/basics";
import { Chart, iops, latency, throughput } from "../../components/chart";
import { Loaded } from "../../components/loaded";
import { DiskBadge } from "../../components/state_badges";
import { useLiveState } from "../../data/live_state";
import { countNodesUp } from "../../data/nodes";
import { usePolled } from "../../data/polling";
import { useRates } from "../../data/rates";
import { numberText, sizeText, speedText } from "../../text/format";
import { ProblemItem } from "../overview/problems";
import { TakeoverDialog } from "../pair/pair_dialogs";
import { AccessCard } from "./access_card";
import { LimitsDialog, limitOf, ResizeDialog, UnshareDialog } from "./disk_dialogs";
import { ReservationsCard } from "./reservations_card";
import { SnapshotsCard } from "./snapshots_card";

function LoadCard({ guid }: { guid: string }) {
  const activity = usePolled("disk.activity", { guid }, 1000);
  const rates = useRates(activity.data, countNodesUp(useLiveState().overview));
  return (
    <Card title="Load" actions={<span class="hint">Through both nodes, since this screen was opened</span>}>
      <Loaded from={activity}>
        {() => (
          <div class="charts">
            {[iops, throughput, latency].map((measure) => (
              <Chart key={measure.title} measure={measure} rates={rates} />
            ))}
          </div>
        )}
      </Loaded>
    </Card>
  );
}

function SettingsCard({ disk }: { disk: Disk }) {
  const maxIops = limitOf(disk, "max-iops");
  const maxBandwidth = limitOf(disk, "max-bandwidth");
  const actions = (
    <>
      <ActionButton label="Resize" look="small" dialog={<ResizeDialog guid={disk.guid} opened={disk} />} />
      <ActionButton label="Set limits" look="small" dialog={<LimitsDialog disk={disk} />} />
    </>
  );
  return (
    <Card title="Size and limits" actions={actions}>
      <Facts
        facts={[
          ["Size", `${sizeText(disk.size_bytes)}, in blocks of ${disk.block_bytes} bytes`],
          ["Used", disk.used_bytes === null ? "Not known" : sizeText(disk.used_bytes)],
          ["IOPS limit", maxIops === null ? "None" : numberText(maxIops)],
          ["Throughput limit", maxBandwidth === null ? "None" : speedText(maxBandwidth)],
          ["Write cache", disk.write_cache ? "On" : "Off"],
          ["Store", <Name key="store">{disk.path}</Name>],
          ["GUID", <code key="guid">{disk.guid}</code>],
        ]}
      />
    </Card>
  );
}

function DiskDetails({ disk }: { disk: Disk }) {
  const { pair } = useLiveState().overview;
  const other = disk.owner === null || !pair?.connected ? null : 1 - disk.owner;
  const actions = (
    <>
      {other !== null && (
        <ActionButton label={`Move to node ${other}`} dialog={<TakeoverDialog node={other} disk={disk} />} />
      )}
      <ActionButton label="Unshare" look="danger" dialog={<UnshareDialog disk={disk} />} />
    </>
  );
  const problems = [...new Set([disk.problem, pair ? disk.unprotected_because : ""])].filter(Boolean);
  return (
    <>
      <ScreenHeader title={disk.name} actions={actions}>
        <DiskBadge disk={disk} /> {sizeText(disk.size_bytes)}
        {pair && disk.owner !== null && `, served by node ${disk.owner}`}
        {disk.activity !== null && `. Under way: ${disk.activity}`}
      </ScreenHeader>
      {problems.length > 0 && (
        <section class="problems" aria-label="Problems">
          <ul>
            {problems.map((text) => (
              <ProblemItem key={text} problem={{ text, disk: null, count: 1 }} />
            ))}
          </ul>
        </section>
      )}
      <LoadCard guid={disk.guid} />
      <div class="columns">
        <div class="stack">
          <AccessCard disk={disk} />
          <SnapshotsCard disk={disk} />
        </div>
        <div class="stack">
          <SettingsCard disk={disk} />
          <ReservationsCard disk={disk} />
        </div>
      </div>
    </>
  );
}

export function DiskScreen({ guid }: { guid: string }) {
  const disks = usePolled("disk.list", { guids: [guid] });
  if (disks.error?.kind === "not_found" || disks.error?.kind === "invalid_argument") {
    return (
      <Empty icon={SearchX} title="There is no such disk">
        <p>
          It may have been unshared. <a href="#/disks">See all disks</a>
        </p>
      </Empty>
    );
  }
  return <Loaded from={disks}>{([disk]) => disk && <DiskDetails disk={disk} />}</Loaded>;
}
