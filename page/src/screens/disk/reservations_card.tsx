import { LockOpen } from "lucide-preact";
import { ActionButton } from "../../actions/action_button";
import { ActionDialog } from "../../actions/action_dialog";
import type { Disk } from "../../api/types";
import { Badge, Card, Empty, Name } from "../../components/basics";
import { Loaded } from "../../components/loaded";
import { Table } from "../../components/table";
import { usePolled } from "../../data/polling";
import { listText } from "../../text/format";
import { commandLine } from "../../text/shell";

function ClearDialog({ disk: { guid, name } }: { disk: Disk }) {
  return (
    <ActionDialog
      title={`Clear the reservation of ${name}`}
      verb="Clear"
      steps={[
        { method: "reservation.clear", params: { guid }, line: commandLine("stmfadm clear-reservation", [], guid) },
      ]}
      loss="The reservation and every registered key are lost. A host that its cluster has fenced can then write again, which can ruin a file system that the hosts share."
    />
  );
}

export function ReservationsCard({ disk }: { disk: Disk }) {
  const polled = usePolled("reservation.list", { guid: disk.guid });
  const hasAny = Boolean(polled.data?.reservation || polled.data?.registrations.length);
  return (
    <Card
      title="Reservations"
      actions={hasAny && <ActionButton label="Clear" look="small danger" dialog={<ClearDialog disk={disk} />} />}
    >
      <Loaded from={polled}>
        {({ reservation, registrations }) => (
          <>
            {!hasAny && <Empty icon={LockOpen} title="No host has reserved it or registered a key" />}
            {reservation && (
              <p>
                <Badge tone="info">{reservation.type}</Badge> held by <Name>{listText(reservation.holders)}</Name>
              </p>
            )}
            {registrations.length > 0 && (
              <Table
                rows={registrations}
                rowKey={(one) => `${one.initiator_port} ${one.target_port}`}
                columns={[
                  { title: "Host", cell: (one) => <Name>{one.host}</Name> },
                  { title: "Key", cell: (one) => <code>{one.key}</code> },
                  { title: "Holder", cell: (one) => (one.holder ? "Yes" : "No") },
                ]}
              />
            )}
          </>
        )}
      </Loaded>
    </Card>
  );
}
