import { existsSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { expect } from "@playwright/test";
import { button, field, hostName, openDialog, region, runShownLines, test } from "./rig";

test("signing in, and being signed out when the token is deleted", async ({ page, single }) => {
  await page.goto(single.places.nodes[0]?.url ?? "");
  const token = page.getByLabel("Token", { exact: true });
  await token.fill("twinstar_wrong");
  await token.press("Enter");
  await expect(token).toHaveAccessibleDescription(/not valid/);
  await token.fill(` ${single.places.tokens.admin} `);
  await token.press("Enter");
  await expect(page.getByText("admin · admin")).toBeVisible();
  await page.reload();
  await expect(page.getByText("Healthy")).toBeVisible();

  await single.stmfadm(0, "delete-token", "admin");
  await expect(token).toHaveAccessibleDescription(/may have been deleted/);
  await single.open(0, "", "viewer");
  expect(page.url()).not.toContain("token");
  expect(await page.context().cookies()).toEqual([]);
  await button(page, "Sign out").click();
  expect(await page.evaluate(() => sessionStorage.length)).toBe(0);
});

test("a viewer sees every screen, and no button that changes anything", async ({ page, pair }) => {
  await pair.share("db", "--host", hostName("web1"));
  await pair.open(0, "", "viewer");
  for (const [link, sign, buttons] of [
    ["Disks", "db", ["Name", "Size", "Owner"]],
    ["db", hostName("web1"), ["Login lines"]],
    [hostName("web1"), "Read and write", []],
    ["Hosts", "Not required", []],
    ["Pair", "Automatic", []],
  ] as const) {
    await page.getByRole("link", { name: link, exact: true }).click();
    await expect(page.getByText(sign, { exact: true })).toBeVisible();
    await expect(page.getByRole("main").getByRole("button")).toHaveText([...buttons]);
  }
});

test("hostile names stay text, on the screen and in the shell", async ({ page, single }) => {
  const name = `-<img src=x onerror=alert(1)>'"$(touch ran)\`touch ran\`;\\ é`;
  const host = "iqn.2026-01.test:<script>alert(1)</script>/#?$(>ran)'";
  // The daemon refuses a character that turns the direction of text in a name, but a folder may have one.
  await single.shell(0, 'mkdir "$1"; stmfadm allow-folder "$1"', `${single.disks}/\u202e'`);
  await single.open(0);
  const dialog = await openDialog(page, "Share a disk");
  await field(dialog, "Name").fill(name);
  await field(dialog, "Size").fill("1M");
  await field(dialog, "Hosts").fill(host);
  await runShownLines(dialog, single, 0);
  const [disk] = await single.json(0, "list-disk");
  expect([disk.name, disk.hosts[0].host]).toEqual([name, host]);

  const [target] = await single.json(0, "list-target");
  await single.tell("log_in", `iscsi://${target.portals[0]}/${target.name}/0`, host);
  await single.stmfadm(0, "offline-lu", disk.guid);
  await expect(region(page, "Problems").getByRole("link")).toHaveText(name);
  await page.locator("a.box", { hasText: "<script>" }).click();
  await expect(page.getByRole("heading", { level: 1 })).toHaveText(host);
  await region(page, "Disks").getByRole("link").click();
  await expect(page.getByRole("heading", { level: 1 })).toHaveText(name);
  await openDialog(page, "Grant access");
  await field(dialog, "Host").fill("iqn.$(>ran)");
  await expect(dialog.locator("pre")).toContainText(disk.guid);
  await runShownLines(dialog, single, 0);
  await expect(region(page, "Hosts")).toContainText("iqn.$(>ran)");
  await page.getByRole("link", { name: "Pair", exact: true }).click();
  await expect(region(page, "History")).toContainText("<img src=x");

  await expect(page.locator("main img, main script")).toHaveCount(0);
  expect(existsSync(`${single.places.folder}/ran`)).toBe(false);
});

test("another site can neither frame the page nor call the API", async ({ context, single }) => {
  const url = single.places.nodes[0]?.url;
  const site = createServer((_, response) =>
    response.setHeader("Content-Type", "text/html").end(`<iframe src="${url}"></iframe>`),
  );
  await new Promise<void>((listening) => site.listen(0, "127.0.0.1", listening));
  const other = await context.newPage();
  try {
    const refusal = other.waitForEvent("console", (message) => message.text().includes("frame-ancestors"));
    await other.goto(`http://127.0.0.1:${(site.address() as AddressInfo).port}/`);
    await refusal;
    const attempt = ([address, token]: (string | undefined)[]) => {
      const body = JSON.stringify({
        jsonrpc: "2.0",
        id: 1,
        method: "group.create",
        params: { kind: "host", name: "g" },
      });
      return fetch(`${address}/rpc`, { method: "POST", headers: { Authorization: `Bearer ${token}` }, body });
    };
    await expect(other.evaluate(attempt, [url, single.places.tokens.admin])).rejects.toThrow("Failed to fetch");
    expect(await single.stmfadm(0, "list-hg")).toBe("");
  } finally {
    await other.close();
    site.close();
  }
});
