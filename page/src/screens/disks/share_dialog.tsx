import { FolderLock, Plus } from "lucide-preact";
import { useState } from "preact/hooks";
import { ActionButton } from "../../actions/action_button";
import { ActionDialog } from "../../actions/action_dialog";
import { Dialog, useShowDialog } from "../../actions/dialog";
import {
  CheckField,
  type FieldErrors,
  hostMistake,
  SecretField,
  SelectField,
  secretMistake,
  TextField,
} from "../../actions/fields";
import { type ApiError, read } from "../../api/client";
import type { AllowedFolder, Results, Shared } from "../../api/types";
import { Empty, Name } from "../../components/basics";
import { CommandLines } from "../../components/command_lines";
import { HostLogin } from "../../components/host_login";
import { Loaded } from "../../components/loaded";
import { useLiveState } from "../../data/live_state";
import { usePolled } from "../../data/polling";
import { diskAddress } from "../../shell/routes";
import { parseSize, sizeText } from "../../text/format";
import { commandLine } from "../../text/shell";

const title = "Share a disk";
const takenName = "That is a disk already. Choose another name, or grant access on that disk's screen.";

// An image's name goes after its pool, and before the options that follow that.
function pathIn(folder: string, name: string): string {
  const [, pool, options] = /^(rbd:[^:]*)(.*)$/s.exec(folder) ?? [];
  return pool === undefined ? `${folder}/${name}` : `${pool}/${name}${options}`;
}

// Returns null if nothing is at the path. Any other failure is left for `share` to report.
async function inspect(path: string) {
  return read("store.inspect", { path }).catch((error: ApiError) => {
    if (error.isOutage || error.kind === "busy") throw error;
    return null;
  });
}

// The form is for new disks, so a name that is taken must not hand another's data to these hosts unasked.
function objectionTo({ store }: Results["store.inspect"], size: number | null): FieldErrors {
  if (store === null) return { name: takenName };
  const format = store.image_format || store.compressor;
  if (format)
    return { name: `That file is in the format ${format}, which hosts would see as garbage. Make it raw first.` };
  const isCut = size !== null && size < store.size_bytes;
  return { size: isCut && `That file exists, and has ${sizeText(store.size_bytes)}. Leave the size out.` };
}

function SharedDialog({ name, shared }: { name: string; shared: Shared }) {
  const show = useShowDialog();
  return (
    <Dialog title="The disk is shared">
      <div class="body">
        <p>
          <strong>
            <Name>{name}</Name>
          </strong>{" "}
          is LUN {shared.lun}.
          {shared.origin !== "created" && " It was a disk before, and has kept its data and its identity."}
        </p>
        <HostLogin {...shared} />
        <footer>
          <a class="button" href={diskAddress(shared.guid)} onClick={() => show(null)}>
            Open the disk
          </a>
          <button type="button" class="primary first-focus" onClick={() => show(null)}>
            Done
          </button>
        </footer>
      </div>
    </Dialog>
  );
}

function ShareForm({ folders }: { folders: AllowedFolder[] }) {
  const { activity, pair, node, maintenance } = useLiveState().overview;
  const loggedIn = activity.flatMap((one) => one.hosts.map((host) => host.name));
  const [name, setName] = useState("");
  const [size, setSize] = useState("");
  const [folder, setFolder] = useState(folders[0]?.folder ?? "");
  const [hostsText, setHosts] = useState("");
  const [needsChap, setNeedsChap] = useState(false);
  const [secret, setSecret] = useState("");
  const [existing, setExisting] = useState<{ path: string; bytes: number }>();

  const hosts = hostsText.split(/[\s,]+/).filter(Boolean);
  const alias = name.trim();
  const typedSize = size.replaceAll(" ", "");
  const path = pathIn(folder, alias || "NAME");
  const options = [
    ...(typedSize ? ["-s", typedSize] : []),
    ...["-p", `alias=${alias || "NAME"}`],
    ...hosts.flatMap((host) => ["--host", host]),
    ...(needsChap ? ["--chap"] : []),
  ];
  const params = {
    path,
    properties: typedSize ? { alias, size: typedSize } : { alias },
    hosts,
    chap: needsChap,
    chap_secret: (needsChap && secret) || undefined,
  };
  const found = existing?.path === path ? existing : undefined;
  async function checkFirst(): Promise<FieldErrors> {
    const namesakes = await read("disk.find", { name: alias });
    if (namesakes.some((disk) => disk.name === alias)) return { name: takenName };
    const withSecret = (await read("initiator.list")).filter((host) => host.chap_secret_set).map((host) => host.name);
    const lacking = needsChap && secret === "" && hosts.find((host) => !withSecret.includes(host.toLowerCase()));
    if (lacking) return { secret: `The host ${lacking} has no CHAP secret yet. Give one here.` };
    const inspected = await inspect(path);
    if (inspected === null)
      return { size: typedSize === "" && !path.startsWith("rbd:") && "Give a size for the new disk." };
    const objection = objectionTo(inspected, parseSize(typedSize));
    if (!inspected.store || found || Object.values(objection).some(Boolean)) return objection;
    setExisting({ path, bytes: inspected.store.size_bytes });
    return { name: "That file exists already. Choose another name, or confirm below." };
  }
  return (
    <ActionDialog
      checkFirst={checkFirst}
      loss={found && `The hosts can read, and overwrite, the ${sizeText(found.bytes)} that are in this file.`}
      confirmation={found && "Share the file with what is in it"}
      title={title}
      verb="Share"
      steps={[{ method: "share", params, line: commandLine("stmfadm share", options, path) }]}
      mistakes={{
        name:
          (alias === "" || alias.includes("/") || alias.startsWith(".")) &&
          "Give a name with no / in it, and no dot at its start.",
        size: typedSize !== "" && parseSize(typedSize) === null && "Write a size such as 500M, 100G or 2T.",
        hosts:
          (needsChap && hosts.length === 0 && "A CHAP secret belongs to a host, so name at least one.") ||
          hosts.map((host) => hostMistake(host, loggedIn)).find(Boolean),
        secret: needsChap && secret !== "" && secretMistake(secret),
      }}
      fieldPatterns={{
        ...(needsChap && { secret: /secret/i }),
        size: /^file_size:|^no_space:|\bsize\b| -s\b/,
        hosts: /^view_conflict:|^invalid_argument:.*(host|iSCSI|name)/,
        name: /^(data_file|meta_file|file_in_use|exists|permission|property_\w+):/,
      }}
      onDone={(shared) => <SharedDialog name={alias} shared={shared as Shared} />}
    >
      <div class="field-pair">
        <TextField
          name="name"
          label="Name"
          placeholder="db0"
          hint="It names the disk and its file."
          value={name}
          onInput={setName}
        />
        <TextField
          name="size"
          label="Size"
          placeholder="100G"
          hint="Leave it out for a file that exists."
          value={size}
          onInput={setSize}
        />
      </div>
      <SelectField
        name="folder"
        label="Place"
        hint={
          pair &&
          !maintenance &&
          !folders.find((one) => one.folder === folder)?.volume &&
          `Node ${node}, whose page this is, will serve the disk.`
        }
        choices={folders.map((one) => ({
          value: one.folder,
          label: one.volume ? `Volume ${one.volume} (${one.folder})` : one.folder,
        }))}
        value={folder}
        onInput={setFolder}
      />
      <TextField
        name="hosts"
        label="Hosts"
        placeholder="iqn.2004-10.com.example:web1"
        hint={
          hosts.length === 0
            ? "With no host named, anyone who can reach the node can read and write the disk."
            : "Put a space between several names."
        }
        suggestions={loggedIn}
        value={hostsText}
        onInput={setHosts}
      />
      <CheckField label="The hosts must log in with CHAP" value={needsChap} onInput={setNeedsChap} />
      {needsChap && (
        <SecretField
          name="secret"
          label="CHAP secret"
          hint="Leave it out if the hosts have one already."
          value={secret}
          onInput={setSecret}
        />
      )}
    </ActionDialog>
  );
}

function ShareDialog() {
  const folders = usePolled("folder.list");
  if (folders.data?.length) return <ShareForm folders={folders.data} />;
  return (
    <Dialog title={title}>
      <div class="body">
        <Loaded from={folders}>
          {() => (
            <>
              <Empty icon={FolderLock} title="No place for disks is allowed yet">
                <p>The page makes disks only where an administrator on a node has allowed it.</p>
              </Empty>
              <CommandLines
                caption="On either node, for a volume or a folder"
                lines={["stmfadm allow-folder --volume NAME", "stmfadm allow-folder /srv/disks"]}
              />
            </>
          )}
        </Loaded>
      </div>
    </Dialog>
  );
}

export function ShareButton() {
  return <ActionButton label={title} icon={Plus} look="primary" dialog={<ShareDialog />} />;
}
