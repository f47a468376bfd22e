import { useState } from "preact/hooks";
import { ActionDialog } from "../../actions/action_dialog";
import { SecretField, secretMistake } from "../../actions/fields";
import type { Host, Target } from "../../api/types";
import { useHosts } from "../../data/access";
import { countOf, listText } from "../../text/format";
import { commandLine } from "../../text/shell";

// `isKnown` says whether the host has CHAP settings already.
export function SetSecretDialog({ name, isKnown }: { name: string; isKnown: boolean }) {
  const [secret, setSecret] = useState("");
  const verb = isKnown ? "modify" : "create";
  return (
    <ActionDialog
      title={`Set the CHAP secret of ${name}`}
      verb="Set secret"
      steps={[
        {
          method: `initiator.${verb}`,
          params: { name, chap_secret: secret },
          line: commandLine(`itadm ${verb}-initiator`, ["-s"], name),
        },
      ]}
      loss={
        isKnown &&
        "The old secret is lost. Until the host has the new one, it cannot log in again, as it must after any break."
      }
      mistakes={{ secret: secretMistake(secret) }}
      fieldPatterns={{ secret: /secret/i }}
    >
      <SecretField
        name="secret"
        label="Secret"
        hint="It counts at the targets that need CHAP, and is never shown again."
        value={secret}
        onInput={setSecret}
      />
    </ActionDialog>
  );
}

export function RemoveSecretDialog({ name }: { name: string }) {
  return (
    <ActionDialog
      title={`Remove the CHAP secret of ${name}`}
      verb="Remove"
      steps={[{ method: "initiator.delete", params: { name }, line: commandLine("itadm delete-initiator", [], name) }]}
      loss="The secret is lost, and the host can no longer log in to the targets that need CHAP."
    />
  );
}

export function DisconnectDialog({ host: { name, sessions } }: { host: Host }) {
  return (
    <ActionDialog
      title={`Disconnect ${name}`}
      verb="Disconnect"
      steps={[{ method: "host.disconnect", params: { name }, line: commandLine("stmfadm disconnect", [], name) }]}
      loss={`The host loses its ${countOf(sessions.length, "session")}, and the commands that are under way. It may log in again, unless you remove its access first.`}
    />
  );
}

export function TargetChapDialog({ target: { name, requires_chap } }: { target: Target }) {
  const auth = requires_chap ? "none" : "chap";
  const { hosts = [], initiators = [] } = useHosts().data ?? {};
  const hasSecret = (host: Host) => initiators.some((one) => one.name === host.name && one.chap_secret_set);
  const usesTarget = (host: Host) => host.sessions.some((session) => session.target === name);
  const shutOut = requires_chap
    ? []
    : hosts.filter((host) => usesTarget(host) && !hasSecret(host)).map((host) => host.name);
  return (
    <ActionDialog
      title={`${requires_chap ? "Do without CHAP" : "Require CHAP"} at ${name}`}
      verb={requires_chap ? "Turn CHAP off" : "Require CHAP"}
      steps={[
        {
          method: "target.modify",
          params: { name, auth },
          line: commandLine("itadm modify-target", ["-a", auth], name),
        },
      ]}
      loss={
        requires_chap
          ? "The target's disks lose their protection: anyone who claims a host's name gets that host's disks."
          : `Each host that has no secret loses the target's disks when it next logs in.${shutOut.length > 0 ? ` Logged in now without one: ${listText(shutOut, 6)}.` : ""}`
      }
      confirmation={shutOut.length > 0 ? "Shut these hosts out" : undefined}
    />
  );
}
