import { Monitor, Plus, SearchX } from "lucide-preact";
import { useState } from "preact/hooks";
import { ActionButton } from "../../actions/action_button";
import type { Host } from "../../api/types";
import { Badge, Card, Empty, Name, ScreenHeader } from "../../components/basics";
import { Loaded } from "../../components/loaded";
import { Paged, SearchBox } from "../../components/pager";
import { type Column, Table } from "../../components/table";
import { useHosts } from "../../data/access";
import { useLiveState } from "../../data/live_state";
import { type NodeSummary, nodesOf } from "../../data/nodes";
import { usePolled } from "../../data/polling";
import { hostAddress } from "../../shell/routes";
import { countOf, listText } from "../../text/format";
import { GrantDialog } from "./grant_dialog";
import { TargetChapDialog } from "./host_dialogs";

function sessionsColumn(node: NodeSummary, isPaired: boolean): Column<Host> {
  const cell = (host: Host) => {
    const addresses = host.sessions.filter((session) => session.node === node.number).map((session) => session.address);
    if (node.state === "unreachable") return <span class="hint">Not known</span>;
    if (addresses.length === 0)
      return host.sessions.length > 0 ? <Badge tone="warning">No path</Badge> : <span class="hint">Not logged in</span>;
    return (
      <span class="host">
        <i class="dot good" />
        {listText([...new Set(addresses)], 2)}
      </span>
    );
  };
  return { title: isPaired ? `On node ${node.number}` : "Logged in from", cell };
}

function TargetsCard() {
  const polled = usePolled("target.list");
  if (polled.data?.length === 0) return null;
  return (
    <Card title="Targets">
      <Loaded from={polled}>
        {(targets) => (
          <Paged rows={targets}>
            {(rows) => (
              <Table
                rows={rows}
                rowKey={(target) => target.name}
                columns={[
                  { title: "Name", cell: (target) => <Name>{target.name}</Name> },
                  {
                    title: "State",
                    cell: ({ online }) => (
                      <Badge tone={online ? "good" : "warning"}>{online ? "Online" : "Offline"}</Badge>
                    ),
                  },
                  { title: "CHAP", cell: (target) => (target.requires_chap ? "Required" : "Not required") },
                  {
                    title: "Actions",
                    kind: "actions",
                    cell: (target) => (
                      <ActionButton
                        label={target.requires_chap ? "Turn CHAP off" : "Require CHAP"}
                        subject={target.name}
                        look="small"
                        dialog={<TargetChapDialog target={target} />}
                      />
                    ),
                  },
                ]}
              />
            )}
          </Paged>
        )}
      </Loaded>
    </Card>
  );
}

function HostTable({ hosts, withSecret }: { hosts: Host[]; withSecret: string[] }) {
  const { overview } = useLiveState();
  const columns: Column<Host>[] = [
    {
      title: "Name",
      cell: ({ name }) => (
        <a href={hostAddress(name)}>
          <Name>{name}</Name>
        </a>
      ),
    },
    ...nodesOf(overview).map((node) => sessionsColumn(node, overview.pair !== null)),
    { title: "Sees", cell: ({ disks }) => <Name>{listText(disks.map((disk) => disk.name)) || "No disk"}</Name> },
    {
      title: "CHAP",
      cell: ({ name }) =>
        withSecret.includes(name) ? <Badge tone="info">Has a secret</Badge> : <span class="hint">No secret</span>,
    },
  ];
  if (hosts.length === 0) return <Empty icon={SearchX} title="No host matches" />;
  return <Paged rows={hosts}>{(rows) => <Table rows={rows} rowKey={(host) => host.name} columns={columns} />}</Paged>;
}

export function HostsScreen() {
  const polled = useHosts();
  const [text, setText] = useState("");
  const all = polled.data?.hosts;
  const word = text.trim().toLowerCase();
  const matches = (host: Host) =>
    host.name.includes(word) || host.sessions.some((session) => session.address.includes(word));
  return (
    <>
      <ScreenHeader
        title="Hosts"
        actions={<ActionButton label="Grant access" icon={Plus} look="primary" dialog={<GrantDialog />} />}
      >
        {all
          ? `${countOf(all.length, "host")}, ${all.filter((host) => host.sessions.length > 0).length} logged in`
          : "Loading"}
      </ScreenHeader>
      <div class="card">
        <Loaded from={polled}>
          {({ hosts, initiators }) =>
            hosts.length === 0 ? (
              <Empty icon={Monitor} title="No hosts yet">
                <p>A host appears here when it logs in, or when you grant it a disk.</p>
              </Empty>
            ) : (
              <>
                <SearchBox label="Search by name or address" value={text} onInput={setText} />
                <HostTable
                  hosts={hosts.filter(matches)}
                  withSecret={initiators.filter((one) => one.chap_secret_set).map((one) => one.name)}
                />
              </>
            )
          }
        </Loaded>
      </div>
      <TargetsCard />
    </>
  );
}
