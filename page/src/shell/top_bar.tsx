import { HardDrive, LayoutDashboard, LogOut, Monitor, Server } from "lucide-preact";
import { signOut } from "../api/token_store";
import { Badge } from "../components/basics";
import { useLiveState } from "../data/live_state";
import { countOf } from "../text/format";
import { Brand } from "./brand";
import { ThemeButton } from "./theme_button";

const tabs = [
  { screen: "", title: "Overview", icon: LayoutDashboard },
  { screen: "disks", title: "Disks", icon: HardDrive },
  { screen: "hosts", title: "Hosts", icon: Monitor },
  { screen: "pair", title: "Pair", icon: Server },
];

function Health() {
  const { overview, isLive } = useLiveState();
  if (!isLive) return <Badge tone="neutral">Not live</Badge>;
  return overview.ok ? (
    <Badge tone="good">Healthy</Badge>
  ) : (
    <Badge tone="bad">{countOf(overview.problems.length, "problem")}</Badge>
  );
}

export function TopBar({ screen }: { screen: string }) {
  const { token } = useLiveState();
  return (
    <header class="top-bar">
      <Brand />
      <nav aria-label="Screens">
        {tabs.map((tab) => (
          <a key={tab.screen} href={`#/${tab.screen}`} aria-current={tab.screen === screen ? "page" : undefined}>
            <tab.icon size={17} />
            {tab.title}
          </a>
        ))}
      </nav>
      <a class="health" href="#/" aria-live="polite">
        <Health />
      </a>
      <span class="who">
        {token.name} · {token.role}
      </span>
      <ThemeButton />
      <button type="button" class="plain" aria-label="Sign out" title="Sign out" onClick={() => signOut()}>
        <LogOut size={18} />
      </button>
    </header>
  );
}
