import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { expect } from "@playwright/test";
import { bin, region, root, run, test } from "./rig";

test("the demo's link is signed in, and its lines pull a plug and put it back", async ({ page }) => {
  const folder = mkdtempSync("/var/tmp/twinstar-");
  const demo = spawn(`${root}/scripts/demo`, {
    env: { ...process.env, TWINSTAR_BIN: bin, TMPDIR: folder },
    stdio: ["ignore", "pipe", "inherit"],
  });
  const ended = once(demo, "close");
  let printed = "";
  demo.stdout.on("data", (text) => {
    printed += text;
  });
  const lineWith = (pattern: RegExp) =>
    printed
      .split("\n")
      .find((line) => pattern.test(line))
      ?.trim() ?? "false";
  let restarted: ReturnType<typeof spawn> | undefined;
  try {
    await expect.poll(() => printed).toContain("Ctrl-C stops");
    await page.goto(lineWith(/^ *http:/));
    await expect(region(page, "Node 0")).toContainText(/Active.* [1-9][\d,]* IOPS/);
    await run("bash", ["-ec", lineWith(/kill -9/)]);
    await expect(region(page, "Node 1")).toContainText(/Active.* [1-9][\d,]* IOPS/);
    restarted = spawn("bash", ["-c", `exec ${lineWith(/--state-dir/).replace(/&$/, "")}`], { stdio: "ignore" });
    await expect(region(page, "Node 0")).toContainText("Standby");
    await expect(page.getByText("Healthy")).toBeVisible();

    const client = { env: { ...process.env, MPATH_RUN_DIR: `${folder}/run`, MPATH_PORT_DIR: `${folder}/ports` } };
    expect((await run("bash", ["-ec", lineWith(/ attach /)], client)).stdout).toContain("-drive");
    await run("bash", ["-ec", lineWith(/ detach /)], client);

    // The node that the user has started is not the demo's to stop, so its disks must stay.
    demo.kill("SIGINT");
    expect(await ended).toEqual([0, null]);
    expect(printed).toContain("is still running");
    expect(existsSync(`${folder}/${/twinstar-demo\.\w+/.exec(printed)}/disks/disk0.img`)).toBe(true);
    expect(restarted.exitCode).toBeNull();
  } finally {
    demo.kill("SIGINT");
    await ended;
    if (restarted?.kill("SIGKILL")) await once(restarted, "exit");
    rmSync(folder, { recursive: true });
  }
});
