import { ArrowLeftRight } from "lucide-preact";
import { Card, ScreenHeader } from "../../components/basics";
import { Chart, iops } from "../../components/chart";
import { EventList } from "../../components/event_list";
import { Loaded } from "../../components/loaded";
import { useLiveState } from "../../data/live_state";
import { countOf, timeText } from "../../text/format";
import { ShareButton } from "../disks/share_dialog";
import { Problems } from "./problems";
import { Tiles } from "./tiles";
import { Topology } from "./topology";

const recentFailoverSeconds = 300;
// One failover may be several events, such as one for each volume.
const sameFailoverUs = 10_000_000;

function RecentFailover() {
  const moves = useLiveState().history.data?.filter((event) => event.kind === "move") ?? [];
  const [move] = moves;
  if (!move?.failover || move.time_us / 1e6 < Date.now() / 1000 - recentFailoverSeconds) return null;
  const parts = moves.filter(
    (one) => one.failover && one.node === move.node && one.time_us > move.time_us - sameFailoverUs,
  );
  const count = parts.reduce((sum, one) => sum + (one.lu_count ?? 0), 0);
  return (
    <p class="note info failover" role="status">
      <ArrowLeftRight size={16} />
      <span>
        <strong>Failover at {timeText(move.time_us / 1e6)}.</strong> Node {move.node} took over {countOf(count, "disk")}{" "}
        by itself.
      </span>
    </p>
  );
}

export function OverviewScreen() {
  const { overview, isLive, rates, history } = useLiveState();
  const allIsWell = overview.pair
    ? "Each disk would fail over, and each host could follow."
    : "Nothing is wrong. This node is not paired.";
  const verdict = overview.ok ? allIsWell : `${countOf(overview.problems.length, "problem")} to look at.`;
  return (
    <>
      <ScreenHeader title="Overview" actions={<ShareButton />}>
        {isLive ? verdict : "The present state is not known."}
      </ScreenHeader>
      <Problems />
      <Tiles />
      <div class="columns wide-first">
        <Card title={overview.pair ? "The pair" : "This node"}>
          <RecentFailover />
          <Topology />
        </Card>
        <div class="stack">
          <Card title="Load">
            <Chart measure={iops} rates={rates} />
          </Card>
          <Card title="Recent events" actions={<a href="#/pair">All events</a>}>
            <Loaded from={history}>{(events) => <EventList events={events.slice(0, 4)} />}</Loaded>
          </Card>
        </div>
      </div>
    </>
  );
}
