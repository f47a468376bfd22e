import { Server } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { ActionButton } from "../../actions/action_button";
import { Badge, Card, Empty, Facts, Name, ScreenHeader } from "../../components/basics";
import { CommandLines } from "../../components/command_lines";
import { NodeBadge } from "../../components/state_badges";
import { useLiveState } from "../../data/live_state";
import { countUnowned, type NodeSummary, nodesOf } from "../../data/nodes";
import { countOf } from "../../text/format";
import { HistoryCard } from "./history_card";
import { FailbackDialog, ForceDialog, MaintenanceDialog, TakeoverDialog } from "./pair_dialogs";
import { VolumesCard } from "./volumes_card";

function NodeButtons({ node: { number, state, isThisNode, diskCount } }: { node: NodeSummary }) {
  const { overview } = useLiveState();
  const canServe = state === "active" || state === "standby";
  const needsProof = isThisNode && !overview.pair?.connected && countUnowned(overview) > 0;
  const on = !overview.maintenance;
  return (
    <div class="actions">
      {canServe && diskCount < overview.disks.count && (
        <ActionButton label="Move all disks here" look="small" dialog={<TakeoverDialog node={number} />} />
      )}
      {canServe && needsProof && (
        <ActionButton label="Take over without proof" look="small danger" dialog={<ForceDialog />} />
      )}
      {isThisNode && (
        <ActionButton
          label={on ? "Begin maintenance" : "End maintenance"}
          look="small"
          dialog={<MaintenanceDialog node={number} on={on} />}
        />
      )}
    </div>
  );
}

function NodeCard({ node }: { node: NodeSummary }) {
  const isAway = node.state === "unreachable";
  return (
    <Card title={`Node ${node.number}`} actions={<NodeBadge state={node.state} />}>
      <Facts
        facts={[
          [
            "Machine",
            <Name key="name">{`${node.activity?.name ?? "Not known"}${node.isThisNode ? " (this page)" : ""}`}</Name>,
          ],
          ["Serves", isAway ? "Not known" : countOf(node.diskCount, "disk")],
          ["Logged in", node.activity ? countOf(node.activity.hosts.length, "host") : "Not known"],
        ]}
      />
      <NodeButtons node={node} />
      {!node.isThisNode && <p class="hint">Its maintenance begins and ends on its own page.</p>}
    </Card>
  );
}

function FailoverCard() {
  const { pair, witness, fence, automatic_takeover } = useLiveState().overview;
  const upOrDown = (isUp: boolean, text: string) => (
    <>
      <Badge tone={isUp ? "good" : "bad"}>{isUp ? "Up" : "Down"}</Badge> {text}
    </>
  );
  const links = (pair?.links ?? []).map((link, place): [string, ComponentChildren] => [
    `Link ${place + 1}`,
    upOrDown(link.up, link.peer),
  ]);
  return (
    <Card title="Failover">
      <Facts
        facts={[
          ["Takeover", automatic_takeover ? "Automatic" : "Manual"],
          ...links,
          ["Witness", witness ? upOrDown(witness.up, witness.addresses.join(", ")) : "None"],
          ["Fence agent", fence ? <Name key="fence">{fence.program}</Name> : "None"],
        ]}
      />
    </Card>
  );
}

export function PairScreen() {
  const { overview } = useLiveState();
  const { pair } = overview;
  const connection = pair?.connected ? "The nodes are connected." : "The other node is not connected.";
  return (
    <>
      <ScreenHeader
        title="Pair"
        actions={pair?.connected && <ActionButton label="Fail back" dialog={<FailbackDialog />} />}
      >
        {pair ? connection : "This node runs alone."}
      </ScreenHeader>
      {pair ? (
        <div class="columns three">
          {nodesOf(overview).map((node) => (
            <NodeCard key={node.number} node={node} />
          ))}
          <FailoverCard />
        </div>
      ) : (
        <div class="card">
          <Empty icon={Server} title="Add a second node to survive the loss of this one" />
          <CommandLines
            caption="On this node. It prints the line to run on the other"
            lines={["stmfadm invite --listen ADDRESS:3261"]}
          />
        </div>
      )}
      {overview.volumes && <VolumesCard volumes={overview.volumes} />}
      <HistoryCard />
    </>
  );
}
