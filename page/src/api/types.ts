// The parts of the admin methods' results that the page uses. The method rpc.discover describes them in full.

export interface Counts {
  commands: number;
  bytes: number;
  total_ns: number;
}

export interface Traffic {
  reads: Counts;
  writes: Counts;
}

export interface NodeActivity extends Traffic {
  node: number;
  name: string;
  clock_us: number;
  hosts: (Traffic & { name: string; addresses: string[] })[];
}

export interface DiskName {
  guid: string;
  name: string;
}

export interface Reservation {
  type: string;
  holders: string[];
}

export interface Reservations {
  reservation: Reservation | null;
  registrations: { host: string; key: string; initiator_port: string; target_port: string | null; holder: boolean }[];
}

export interface Disk extends DiskName {
  path: string;
  size_bytes: number;
  block_bytes: number;
  used_bytes: number | null;
  free_bytes: number | null;
  nearly_full: boolean | null;
  properties: Record<string, string>;
  write_cache: boolean;
  online: boolean;
  owner: number | null;
  protected: boolean;
  unprotected_because: string;
  problem: string;
  activity: string | null;
  hosts: { host: string; lun: number }[];
  logged_in: string[];
  reservation: Reservation | null;
}

export interface Snapshot {
  name: string;
  created: number;
  size_bytes: number | null;
}

export interface View {
  guid: string;
  entry: number;
  lun: number;
  host_group: string | null;
  target_group: string | null;
  read_only?: boolean;
}

export interface Group {
  name: string;
  members: string[];
  host_rules?: { pattern: string; host_group: string }[];
}

export interface Host {
  name: string;
  sessions: { node: number; target: string; address: string; since: number }[];
  last_logout: number | null;
  disks: (DiskName & { lun: number; read_only: boolean })[];
}

export interface Target {
  name: string;
  online: boolean;
  requires_chap: boolean;
  allow?: string[];
  accounts?: unknown[];
  portals: string[];
  peer_portals?: string[];
  sessions: unknown[];
}

export interface Shared {
  guid: string;
  origin: string;
  lun: number;
  hosts: string[];
  paired: boolean;
  targets: Target[];
}

export interface Volume {
  name: string;
  kind: "mirror" | "shared" | "fenced";
  owner: number | null;
  moving: boolean;
  size_bytes: number | null;
  free_bytes: number | null;
  lu_count: number;
  sides: { node: number; device?: string; description?: string; disk?: string }[];
  protected: boolean;
  problem: string;
  connected?: boolean;
  resync_percent?: number | null;
  split_brain?: boolean;
}

export interface Problem {
  text: string;
  disk: DiskName | null;
  count: number;
}

export interface Overview {
  ok: boolean;
  node: number;
  pair: { links: { listen: string; peer: string; up: boolean }[]; connected: boolean; joined: boolean } | null;
  fence: { program: string } | null;
  automatic_takeover: boolean;
  maintenance: boolean;
  peer_maintenance: boolean;
  volumes?: Volume[];
  witness?: { addresses: string[]; up: boolean };
  problems: Problem[];
  problem_count: number;
  activity: NodeActivity[];
  disks: { count: number; size_bytes: number; by_owner: number[]; protected: number };
}

export interface HistoryEvent {
  stamp: number;
  instance: number;
  time_us: number;
  node: number | null;
  kind: string;
  text: string;
  lu_count?: number;
  duration_us?: number;
  failover?: boolean;
  method?: string;
  token?: string;
  uid?: number;
}

export interface Token {
  name: string;
  role: "admin" | "viewer";
}

export interface AllowedFolder {
  folder: string;
  volume: string | null;
}

// The result of each method that only reads.
export interface Results {
  overview: Overview;
  "token.get": Token;
  "folder.list": AllowedFolder[];
  "store.inspect": { store: { size_bytes: number; image_format: string; compressor: string } | null };
  "disk.search": { total: number; matches: number; disks: Disk[] };
  "disk.list": Disk[];
  "disk.find": DiskName[];
  "disk.activity": NodeActivity[];
  "snapshot.list": Snapshot[];
  "reservation.list": Reservations;
  "view.list": View[];
  "group.list": Group[];
  "host.list": Host[];
  "initiator.list": { name: string; chap_user: string; chap_secret_set: boolean }[];
  "target.list": Target[];
}
