import { ArrowLeftRight } from "lucide-preact";
import { Card, ScreenHeader } from "../../components/basics";
import { Chart, iops } from "../../components/chart";
import { EventList, moveSummary } from "../../components/event_list";
import { Loaded } from "../../components/loaded";
import { useArray } from "../../data/array_context";
import { countOf, timeText } from "../../text/format";
import { ShareButton } from "../disks/share_dialog";
import { Problems } from "./problems";
import { Tiles } from "./tiles";
import { Topology } from "./topology";

const recentFailoverSeconds = 300;

function RecentFailover() {
  const move = useArray().history.data?.find((event) => event.kind === "move");
  if (!move?.failover || move.time_us / 1e6 < Date.now() / 1000 - recentFailoverSeconds) return null;
  return (
    <p class="note info failover" role="status">
      <ArrowLeftRight size={16} />
      <span>
        <strong>Failover at {timeText(move.time_us / 1e6)}.</strong> {moveSummary(move)}.
      </span>
    </p>
  );
}

export function OverviewScreen() {
  const { overview, isLive, rates, history } = useArray();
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
