import { type ChildProcess, execFile, spawn } from "node:child_process";
import { once } from "node:events";
import { resolve } from "node:path";
import { createInterface } from "node:readline";
import { promisify } from "node:util";
import { test as base, expect, type Locator, type Page } from "@playwright/test";

export const root = resolve(import.meta.dirname, "../..");
export const bin = process.env.TWINSTAR_BIN ?? `${root}/build/bin`;
export const hostName = (name: string) => `iqn.2026-01.com.example:${name}`;
export const run = promisify(execFile);

interface Places {
  folder: string;
  nodes: { stateDir: string; url: string }[];
  tokens: { admin: string; viewer: string };
}

// Real daemons, each with its stmfweb, which machines.py runs.
export class Rig {
  private readonly loads: ChildProcess[] = [];

  private constructor(
    private readonly machines: ChildProcess,
    private readonly answers: AsyncIterator<string>,
    readonly places: Places,
    private readonly page: Page,
  ) {}

  static async start(kind: "pair" | "single", page: Page): Promise<Rig> {
    const machines = spawn("python3", ["-B", `${root}/page/tests/machines.py`, kind], {
      env: { ...process.env, TWINSTAR_BIN: bin, PYTHONPATH: `${root}/tests/rig` },
      stdio: ["pipe", "pipe", "inherit"],
    });
    const answers = createInterface(machines.stdout)[Symbol.asyncIterator]();
    return new Rig(machines, answers, JSON.parse((await answers.next()).value), page);
  }

  async stop() {
    for (const load of this.loads) load.kill("SIGKILL");
    this.machines.stdin?.end();
    if (this.machines.exitCode === null) await once(this.machines, "exit");
    expect(this.machines.exitCode).toBe(0);
  }

  get disks(): string {
    return `${this.places.folder}/disks`;
  }

  // Calls a method of machines.py.
  async tell(...words: unknown[]) {
    this.machines.stdin?.write(`${JSON.stringify(words)}\n`);
    expect((await this.answers.next()).value).toBe("");
  }

  private environment(node: number): NodeJS.ProcessEnv {
    const { folder, nodes } = this.places;
    const client = { MPATH_RUN_DIR: `${folder}/run`, MPATH_PORT_DIR: `${folder}/ports`, MPATH_NO_KERNEL: "1" };
    return { ...process.env, ...client, PATH: `${bin}:${process.env.PATH}`, STMF_STATE_DIR: nodes[node]?.stateDir };
  }

  async shell(node: number, script: string, ...words: string[]): Promise<string> {
    return (
      await run("bash", ["-ec", script, "bash", ...words], { env: this.environment(node), cwd: this.places.folder })
    ).stdout;
  }

  stmfadm(node: number, ...words: string[]): Promise<string> {
    return this.shell(node, 'stmfadm "$@"', ...words);
  }

  async json(node: number, ...words: string[]) {
    return JSON.parse(await this.stmfadm(node, ...words, "--json"));
  }

  // Returns the disk's URL on each node.
  async share(name: string, ...options: string[]): Promise<string[]> {
    const path = options.includes("--volume") ? name : `${this.disks}/${name}`;
    const printed = await this.stmfadm(0, "share", "-s", "64M", "-p", `alias=${name}`, ...options, path);
    return printed.match(/iscsi:\S+/g) ?? [];
  }

  // Makes the volume `pool`, with a witness. Either node may be the first to get it, so it is then moved to node 0.
  async makeMirror() {
    await this.tell("add_witness");
    await this.stmfadm(0, "create-volume", "--mirror", "/dev/mock/b", "pool");
    await this.awaitHealth();
    await this.stmfadm(0, "takeover", "--volume", "pool");
  }

  async awaitHealth() {
    for (const node of this.places.nodes.keys()) await expect(() => this.stmfadm(node, "status")).toPass();
  }

  // A host writes and verifies through all of its paths, until the test ends.
  async startLoad(host: string, urls: string[]): Promise<ChildProcess> {
    await this.shell(0, 'mpathadm create-port --initiator "$1" "$2"', hostName(host), host);
    const words = ["exercise", "--destroy-data", "--seconds", "240", "--depth", "1", "--port", host, ...urls];
    const load = spawn("setpriv", ["--pdeathsig", "KILL", "mpathadm", ...words], {
      env: this.environment(0),
      stdio: "ignore",
    });
    this.loads.push(load);
    return load;
  }

  async open(node: number, address = "", role: "admin" | "viewer" = "admin") {
    await this.page.goto(`${this.places.nodes[node]?.url}/#token=${this.places.tokens[role]}`);
    await expect(this.page.getByRole("heading", { name: "Overview" })).toBeVisible();
    if (address) await this.page.evaluate((hash) => location.assign(hash), address);
  }
}

function rigOf(kind: "pair" | "single") {
  return async ({ page }: { page: Page }, use: (rig: Rig) => Promise<void>) => {
    const rig = await Rig.start(kind, page);
    try {
      await use(rig);
    } finally {
      await page.close();
      await rig.stop();
    }
  };
}

// Every test fails if the page throws, breaks its own security policy, opens an alert, or asks another server.
export const test = base.extend<{ pair: Rig; single: Rig }>({
  page: async ({ page }, use) => {
    const faults: string[] = [];
    page.on("pageerror", (error) => faults.push(String(error)));
    page.on("dialog", (dialog) => faults.push(`an alert: ${dialog.message()}`));
    page.on(
      "console",
      (message) => /Content Security Policy|TrustedHTML/.test(message.text()) && faults.push(message.text()),
    );
    page.on("request", (request) => new URL(request.url()).hostname !== "127.0.0.1" && faults.push(request.url()));
    await use(page);
    expect(faults).toEqual([]);
  },
  pair: rigOf("pair"),
  single: rigOf("single"),
});

export const button = (within: Page | Locator, name: string) => within.getByRole("button", { name, exact: true });
export const region = (page: Page, name: string) => page.getByRole("region", { name, exact: true });
export const field = (within: Locator, name: string) => within.getByLabel(name, { exact: true });

export async function openDialog(within: Page | Locator, name: string): Promise<Locator> {
  await button(within, name).click();
  return ("page" in within ? within.page() : within).getByRole("dialog");
}

export async function confirm(dialog: Locator, verb: string) {
  await button(dialog, verb).click();
  await expect(dialog).toBeHidden();
}

// Runs the commands that the dialog shows in place of its own action, and closes it.
export async function runShownLines(dialog: Locator, rig: Rig, node: number) {
  await rig.shell(node, (await dialog.locator("pre").textContent()) ?? "false");
  await confirm(dialog, "Cancel");
}
