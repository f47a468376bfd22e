import { HardDrive, Lock, SearchX } from "lucide-preact";
import { useEffect, useState } from "preact/hooks";
import type { Disk } from "../../api/types";
import { Empty, Meter, Name, ScreenHeader } from "../../components/basics";
import { Loaded } from "../../components/loaded";
import { Pager, pageSize, SearchBox } from "../../components/pager";
import { DiskBadge } from "../../components/state_badges";
import { type Column, type Sorting, Table } from "../../components/table";
import { useLiveState } from "../../data/live_state";
import { usePolled } from "../../data/polling";
import { diskAddress } from "../../shell/routes";
import { countOf, listText, shortHostName, sizeText } from "../../text/format";
import { ShareButton } from "./share_dialog";

const typingPauseMs = 120;

function hostsText(disk: Disk): string {
  const hosts = [...new Set(disk.hosts.map(({ host }) => host))];
  if (hosts.includes("*")) return "All hosts";
  return hosts.length === 0 ? "Nobody" : listText(hosts.map(shortHostName), 2);
}

const columns: Column<Disk>[] = [
  {
    title: "Name",
    sortKey: "name",
    cell: (disk) => (
      <>
        <a href={diskAddress(disk.guid)}>
          <Name>{disk.name}</Name>
        </a>
        {disk.reservation && <Lock size={13} role="img" aria-label="Reserved" />}
        {disk.path !== disk.name && <small>{disk.path}</small>}
      </>
    ),
  },
  { title: "State", cell: (disk) => <DiskBadge disk={disk} /> },
  { title: "Size", sortKey: "size", kind: "number", cell: (disk) => sizeText(disk.size_bytes) },
  {
    title: "Used",
    cell: ({ used_bytes, size_bytes }) =>
      used_bytes === null ? (
        "–"
      ) : (
        <span class="usage">
          <Meter label="Used" fraction={used_bytes / size_bytes} />
          {sizeText(used_bytes)}
        </span>
      ),
  },
  {
    title: "Owner",
    sortKey: "owner",
    cell: (disk) => <span class="unbroken">{disk.owner === null ? "–" : `Node ${disk.owner}`}</span>,
  },
  {
    title: "Hosts",
    cell: (disk) => (
      <>
        <Name>{hostsText(disk)}</Name>
        {disk.logged_in.length > 0 && <small>{disk.logged_in.length} logged in</small>}
      </>
    ),
  },
];

// The daemon searches and sorts, so the page never holds more than one page of disks.
export function DisksScreen() {
  const { disks } = useLiveState().overview;
  const [typed, setTyped] = useState("");
  const [query, setQuery] = useState({ text: "", sort: "name", descending: false, offset: 0 });
  useEffect(() => {
    const search = () => setQuery((before) => (before.text === typed ? before : { ...before, text: typed, offset: 0 }));
    const pause = setTimeout(search, typingPauseMs);
    return () => clearTimeout(pause);
  }, [typed]);
  const found = usePolled("disk.search", { ...query, limit: pageSize });
  const sortBy = ({ key, descending }: Sorting) => setQuery({ ...query, sort: key, descending, offset: 0 });
  return (
    <>
      <ScreenHeader title="Disks" actions={<ShareButton />}>
        {countOf(disks.count, "disk")}, {sizeText(disks.size_bytes)} in all
      </ScreenHeader>
      <div class="card">
        {disks.count > 0 && <SearchBox label="Search by name, path or GUID" value={typed} onInput={setTyped} />}
        <Loaded from={found}>
          {({ total, matches, disks: rows }) => {
            if (total === 0) {
              return (
                <Empty icon={HardDrive} title="No disks yet">
                  <p>Share one, and the page gives you the line to paste on its host.</p>
                </Empty>
              );
            }
            if (matches === 0) return <Empty icon={SearchX} title="No disk matches" />;
            return (
              <>
                <Table
                  rows={rows}
                  rowKey={(disk) => disk.guid}
                  columns={columns}
                  sorting={{ key: query.sort, descending: query.descending }}
                  onSort={sortBy}
                />
                <Pager offset={query.offset} count={matches} onMove={(offset) => setQuery({ ...query, offset })} />
              </>
            );
          }}
        </Loaded>
      </div>
    </>
  );
}
