import type { Shared } from "../api/types";
import { useLiveState } from "../data/live_state";
import { attachLine, diskUrls, easiestTarget, iscsiadmLines } from "../text/login_lines";
import { CommandLines } from "./command_lines";

// Shows what to paste on a host so that it sees a disk. `hosts` are those that may.
export function HostLogin({ guid, targets, lun, hosts }: Pick<Shared, "guid" | "targets" | "lun" | "hosts">) {
  const isPaired = useLiveState().overview.pair !== null;
  const target = easiestTarget(targets);
  if (target === undefined || target.portals.length === 0) {
    return (
      <p class="note warning">No target shows this disk. Add one to its target group with stmfadm add-tg-member.</p>
    );
  }
  return (
    <>
      {!target.online && (
        <p class="note warning">The target is offline. Hosts can log in after stmfadm online-target.</p>
      )}
      <CommandLines
        caption="On a Linux host, as root"
        lines={iscsiadmLines(target, (hosts.length === 1 && hosts[0]) || "HOST_IQN")}
      />
      {target.requires_chap && <p class="hint">Put the host's CHAP secret in place of SECRET.</p>}
      {isPaired && (
        <p class="hint">
          To follow a failover, the host needs the drop-in that <code>stmfadm host-config</code> prints.
        </p>
      )}
      <CommandLines caption="Or without root, through the multipath client" lines={[attachLine(target, guid)]} />
      {target.requires_chap && (
        <p class="hint">
          Make PORT first, with <code>mpathadm create-port</code> and the host's name and secret.
        </p>
      )}
      <CommandLines caption="For QEMU and libiscsi" lines={diskUrls(target, lun)} />
    </>
  );
}
