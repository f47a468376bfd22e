import type { Target } from "../api/types";
import { shellWord } from "./shell";

// Prefers a target that is online, then one without rules, then one without CHAP, as `stmfadm share` does.
export function easiestTarget(targets: Target[]): Target | undefined {
  const cost = (target: Target) =>
    (target.online ? 0 : 4) + (target.allow || target.accounts ? 2 : 0) + (target.requires_chap ? 1 : 0);
  return targets.toSorted((one, other) => cost(one) - cost(other))[0];
}

// A portal that listens on every address is reached by the name that the page was, and a link-local one through an
// interface that only the host knows.
function portalForHost(portal: string): string {
  return portal.replace(/^(0\.0\.0\.0|\[::\])(?=:)/, () => location.hostname).replace(/%[^\]]*/, "%HOST_INTERFACE");
}

function portalsOf(target: Target): string[] {
  return [target.portals[0], target.peer_portals?.[0]].filter((portal) => portal !== undefined).map(portalForHost);
}

// Returns the lines with which open-iscsi logs in. In a joined pair, discovery finds the portals of both nodes.
export function iscsiadmLines(target: Target, chapUser: string): string[] {
  const [portal] = portalsOf(target);
  if (portal === undefined) return [];
  const isJoined = target.peer_portals !== undefined;
  const discovery = `iscsiadm -m discovery -t sendtargets -p ${shellWord(portal)}`;
  if (isJoined && !target.requires_chap) return [`${discovery} --login`];
  const node = `iscsiadm -m node -T ${shellWord(target.name)}${isJoined ? "" : ` -p ${shellWord(portal)}`}`;
  const settings = target.requires_chap
    ? ["authmethod -v CHAP", `username -v ${shellWord(chapUser)}`, "password -v SECRET"]
    : [];
  return [
    discovery,
    ...settings.map((setting) => `${node} -o update -n node.session.auth.${setting}`),
    `${node} --login`,
  ];
}

export function attachLine(target: Target, guid: string): string {
  const port = target.requires_chap ? "--port PORT " : "";
  return `mpathadm attach ${port}${shellWord(portalsOf(target)[0] ?? "")} ${guid.toLowerCase()}`;
}

export function diskUrls(target: Target, lun: number): string[] {
  const name = shellWord(target.name.replace(/[/?@%]/g, encodeURIComponent));
  return portalsOf(target).map((portal) => `iscsi://${portal}/${name}/${lun}`);
}
