import { EyeOff, SearchX, Unplug } from "lucide-preact";
import { ActionButton } from "../../actions/action_button";
import type { Host, Results } from "../../api/types";
import { Badge, Card, Empty, Facts, Name, ScreenHeader } from "../../components/basics";
import { Loaded } from "../../components/loaded";
import { Paged } from "../../components/pager";
import { type Column, Table } from "../../components/table";
import { useHosts } from "../../data/access";
import { diskAddress } from "../../shell/routes";
import { countOf, timeText } from "../../text/format";
import { GrantDialog } from "./grant_dialog";
import { DisconnectDialog, RemoveSecretDialog, SetSecretDialog } from "./host_dialogs";
import { RemoveAccessDialog } from "./remove_access_dialog";

function DisksCard({ host }: { host: Host }) {
  const columns: Column<Host["disks"][number]>[] = [
    {
      title: "Disk",
      cell: (disk) => (
        <a href={diskAddress(disk.guid)}>
          <Name>{disk.name}</Name>
        </a>
      ),
    },
    { title: "LUN", cell: (disk) => disk.lun },
    { title: "Access", cell: (disk) => (disk.read_only ? "Read-only" : "Read and write") },
    {
      title: "Actions",
      kind: "actions",
      cell: (disk) => (
        <ActionButton
          label="Remove"
          subject={disk.name}
          look="small danger"
          dialog={<RemoveAccessDialog disk={disk} host={host.name} />}
        />
      ),
    },
  ];
  return (
    <Card
      title="Disks"
      actions={<ActionButton label="Grant access" look="small" dialog={<GrantDialog host={host.name} />} />}
    >
      {host.disks.length === 0 ? (
        <Empty icon={EyeOff} title="It sees no disk" />
      ) : (
        <Paged rows={host.disks.toSorted((one, other) => one.lun - other.lun)}>
          {(rows) => <Table rows={rows} rowKey={(disk) => disk.guid} columns={columns} />}
        </Paged>
      )}
    </Card>
  );
}

function SessionsCard({ host: { sessions, last_logout } }: { host: Host }) {
  return (
    <Card title="Sessions">
      {sessions.length === 0 ? (
        <Empty icon={Unplug} title="It is not logged in">
          {last_logout !== null && <p>It last logged out at {timeText(last_logout)}.</p>}
        </Empty>
      ) : (
        <Table
          rows={sessions}
          rowKey={(session) => sessions.indexOf(session)}
          columns={[
            { title: "Node", cell: (session) => <span class="unbroken">Node {session.node}</span> },
            { title: "From", cell: (session) => <span class="unbroken">{session.address}</span> },
            { title: "Target", cell: (session) => <Name>{session.target}</Name> },
            {
              title: "Since",
              cell: (session) => <span class="unbroken">{session.since > 0 ? timeText(session.since) : "–"}</span>,
            },
          ]}
        />
      )}
    </Card>
  );
}

function ChapCard({ name, settings }: { name: string; settings?: Results["initiator.list"][number] }) {
  const actions = (
    <>
      <ActionButton
        label="Set secret"
        look="small"
        dialog={<SetSecretDialog name={name} isKnown={settings !== undefined} />}
      />
      {settings && (
        <ActionButton label="Remove secret" look="small danger" dialog={<RemoveSecretDialog name={name} />} />
      )}
    </>
  );
  return (
    <Card title="CHAP" actions={actions}>
      <Facts
        facts={[
          ["Secret", settings?.chap_secret_set ? "Set" : "Not set"],
          ["User name", <Name key="user">{settings?.chap_user || name}</Name>],
        ]}
      />
    </Card>
  );
}

export function HostScreen({ name }: { name: string }) {
  return (
    <Loaded from={useHosts()}>
      {({ hosts, initiators }) => {
        const host = hosts.find((one) => one.name === name);
        if (host === undefined) {
          return (
            <Empty icon={SearchX} title="There is no such host">
              <a href="#/hosts">See all hosts</a>
            </Empty>
          );
        }
        const isLoggedIn = host.sessions.length > 0;
        return (
          <>
            <ScreenHeader
              title={name}
              actions={
                isLoggedIn && (
                  <ActionButton label="Disconnect" look="danger" dialog={<DisconnectDialog host={host} />} />
                )
              }
            >
              <Badge tone={isLoggedIn ? "good" : "neutral"}>{isLoggedIn ? "Logged in" : "Not logged in"}</Badge>{" "}
              {countOf(host.sessions.length, "session")}, {countOf(host.disks.length, "disk")}
            </ScreenHeader>
            <div class="columns wide-first">
              <DisksCard host={host} />
              <ChapCard name={name} settings={initiators.find((one) => one.name === name)} />
            </div>
            <SessionsCard host={host} />
          </>
        );
      }}
    </Loaded>
  );
}
