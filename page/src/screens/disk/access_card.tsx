import { EyeOff } from "lucide-preact";
import { ActionButton } from "../../actions/action_button";
import { Dialog, useShowDialog } from "../../actions/dialog";
import type { Disk, View } from "../../api/types";
import { Badge, Card, Empty, Name } from "../../components/basics";
import { HostLogin } from "../../components/host_login";
import { Loaded } from "../../components/loaded";
import { Table } from "../../components/table";
import { type Access, hostsOfView, targetsOfView, useAccess } from "../../data/access";
import { hostAddress } from "../../shell/routes";
import { GrantDialog } from "../hosts/grant_dialog";
import { RemoveAccessDialog } from "../hosts/remove_access_dialog";

function HostNames({ view, access, disk }: { view: View; access: Access; disk: Disk }) {
  const hosts = hostsOfView(view, access);
  const known = hosts ?? disk.logged_in;
  return (
    <>
      {hosts === null && "All hosts"}
      {hosts?.length === 0 && `The empty group ${view.host_group}`}
      {known.map((host) => (
        <small key={host} class="host">
          <i
            class={disk.logged_in.includes(host) ? "dot good" : "dot"}
            role="img"
            aria-label={disk.logged_in.includes(host) ? "Logged in" : "Not logged in"}
          />
          <a href={hostAddress(host)}>
            <Name>{host}</Name>
          </a>
        </small>
      ))}
    </>
  );
}

function LoginButton({ view, access }: { view: View; access: Access }) {
  const show = useShowDialog();
  const dialog = (
    <Dialog title="Log a host in">
      <div class="body">
        <HostLogin
          guid={view.guid}
          targets={targetsOfView(view, access)}
          lun={view.lun}
          hosts={hostsOfView(view, access) ?? []}
        />
      </div>
    </Dialog>
  );
  return (
    <button type="button" class="small" onClick={() => show(dialog)}>
      Login lines
    </button>
  );
}

function Terms({ view, access }: { view: View; access: Access }) {
  const targets = targetsOfView(view, access);
  return (
    <span class="unbroken">
      {view.lun} {view.read_only && <Badge tone="neutral">Read-only</Badge>}{" "}
      {targets.length > 0 && targets.every((target) => target.requires_chap) && <Badge tone="info">CHAP</Badge>}
    </span>
  );
}

export function AccessCard({ disk }: { disk: Disk }) {
  const polled = useAccess(disk.guid);
  return (
    <Card
      title="Hosts"
      actions={<ActionButton label="Grant access" look="small" dialog={<GrantDialog disk={disk} />} />}
    >
      <Loaded from={polled}>
        {(access) =>
          access.views.length === 0 ? (
            <Empty icon={EyeOff} title="No host sees this disk" />
          ) : (
            <Table
              rows={access.views}
              rowKey={(view) => view.entry}
              columns={[
                { title: "Seen by", cell: (view) => <HostNames view={view} access={access} disk={disk} /> },
                { title: "LUN", cell: (view) => <Terms view={view} access={access} /> },
                {
                  title: "Actions",
                  kind: "actions",
                  cell: (view) => (
                    <>
                      <LoginButton view={view} access={access} />
                      <ActionButton
                        label="Remove"
                        subject={view.host_group ?? "all hosts"}
                        look="small danger"
                        dialog={<RemoveAccessDialog disk={disk} group={view.host_group} />}
                      />
                    </>
                  ),
                },
              ]}
            />
          )
        }
      </Loaded>
    </Card>
  );
}
