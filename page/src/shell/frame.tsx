import { CloudOff } from "lucide-preact";
import { DialogHost } from "../actions/dialog";
import type { ApiError } from "../api/client";
import { signOut } from "../api/token_store";
import { Advice } from "../components/advice";
import { Empty } from "../components/basics";
import { Skeleton } from "../components/loaded";
import { useHistory } from "../data/history";
import { LiveStateContext } from "../data/live_state";
import { countNodesUp } from "../data/nodes";
import { usePolled } from "../data/polling";
import { useRates } from "../data/rates";
import { DiskScreen } from "../screens/disk/disk_screen";
import { DisksScreen } from "../screens/disks/disks_screen";
import { HostScreen } from "../screens/hosts/host_screen";
import { HostsScreen } from "../screens/hosts/hosts_screen";
import { OverviewScreen } from "../screens/overview/overview_screen";
import { PairScreen } from "../screens/pair/pair_screen";
import { timeText } from "../text/format";
import { Brand } from "./brand";
import { type Route, useRoute } from "./routes";
import { TopBar } from "./top_bar";

function Screen({ route: { screen, subject } }: { route: Route }) {
  if (screen === "disks") return subject ? <DiskScreen key={subject} guid={subject} /> : <DisksScreen />;
  if (screen === "hosts") return subject ? <HostScreen key={subject} name={subject} /> : <HostsScreen />;
  return screen === "pair" ? <PairScreen /> : <OverviewScreen />;
}

function Connecting({ error }: { error?: ApiError }) {
  return (
    <main class="centred">
      <div class="card">
        <Brand />
        {error === undefined ? (
          <Skeleton />
        ) : (
          <Empty icon={CloudOff} title="Not connected">
            <p>
              <Advice text={error.message} />. The page keeps trying.
            </p>
            <button type="button" onClick={() => signOut()}>
              Sign out
            </button>
          </Empty>
        )}
      </div>
    </main>
  );
}

// Holds what all screens share, and says so whenever that is out of date.
export function Frame() {
  const route = useRoute();
  const token = usePolled("token.get", {}, 5000);
  const overview = usePolled("overview", {}, 1000);
  const rates = useRates(overview.data?.activity, countNodesUp(overview.data));
  const history = useHistory();
  if (token.data === undefined || overview.data === undefined) return <Connecting error={overview.error} />;

  const isLive = !overview.isStale;
  return (
    <LiveStateContext.Provider value={{ token: token.data, overview: overview.data, isLive, rates, history }}>
      <DialogHost>
        <TopBar screen={route.screen} />
        {!isLive && (
          <p class="disconnected" role="alert">
            <CloudOff size={18} />
            <span>
              <strong>This node does not answer.</strong> You see it as it was at{" "}
              {timeText((overview.receivedAt ?? 0) / 1000)}. The page keeps trying.
              {overview.data.pair && " The other node's page shows the pair as it is now."}
            </span>
          </p>
        )}
        <main class={isLive ? "screen" : "screen stale"}>
          <Screen route={route} />
        </main>
      </DialogHost>
    </LiveStateContext.Provider>
  );
}
