import { expect, type Page, type Route } from "@playwright/test";
import { button, confirm, field, hostName, openDialog, type Rig, region, runShownLines, test } from "./rig";

async function openDisk(page: Page, rig: Rig, node: number, name: string) {
  await rig.open(node, "#/disks");
  await page.getByRole("link", { name, exact: true }).click();
  await expect(page.getByRole("heading", { name, exact: true })).toBeVisible();
}

test("one form shares a disk, and ends with the lines that stmfadm prints", async ({ page, pair }) => {
  await pair.open(1, "#/disks");
  await expect(page.getByText("No disks yet")).toBeVisible();
  const dialog = await openDialog(page, "Share a disk");
  await expect(dialog).toContainText("stmfadm allow-folder");
  await pair.stmfadm(0, "allow-folder", pair.disks);

  await button(dialog, "Share").click();
  await expect(field(dialog, "Name")).toHaveAccessibleDescription(/Give a name/);
  await expect(field(dialog, "Name")).toBeFocused();
  await field(dialog, "Name").fill("db");
  await field(dialog, "Size").fill("1000");
  await button(dialog, "Share").click();
  // Only the daemon knows of this mistake.
  await expect(field(dialog, "Size")).toHaveAttribute("aria-invalid", "true");
  await field(dialog, "Size").fill("2 G");
  await field(dialog, "Hosts").fill(hostName("web1"));
  await field(dialog, "The hosts must log in with CHAP").check();
  await button(dialog, "Share").click();
  await expect(field(dialog, "CHAP secret")).toHaveAccessibleDescription(/has no CHAP secret/);
  await field(dialog, "CHAP secret").fill("a-long-enough-secret");
  const line = await dialog.locator("pre").textContent();
  expect(line).not.toContain("a-long-enough-secret");
  await button(dialog, "Share").click();

  await expect(dialog).toContainText("db is LUN 0");
  const shown = (await dialog.locator("pre").allTextContents()).join("\n").split("\n");
  const printed = await pair.shell(1, `${line} --exists-ok`);
  expect(shown).toEqual(printed.match(/(?<=^ {2}).*/gm));
  await pair.tell(
    "log_in",
    shown.find((one) => one.startsWith("iscsi:")),
    hostName("web1"),
    "a-long-enough-secret",
  );
  await dialog.getByRole("link", { name: "Open the disk" }).click();
  await expect(region(page, "Size and limits")).toContainText("2 GiB");
  await expect(region(page, "Hosts")).toContainText("CHAP");
});

test("a name that is taken does not hand out its data unasked", async ({ page, single }) => {
  await single.share("live", "--host", hostName("web1"));
  await single.shell(
    0,
    "stmfadm allow-folder disks; truncate -s 8M disks/old; qemu-img create -f qcow2 disks/image 1G",
  );
  await single.open(0);
  const dialog = await openDialog(page, "Share a disk");
  await field(dialog, "Hosts").fill(hostName("web2"));
  for (const [name, size, where, words] of [
    ["live", "64M", "Name", /is a disk already/],
    ["new", "", "Size", /Give a size/],
    ["image", "", "Name", /qcow2/],
    ["old", "2M", "Size", /has 8 MiB/],
    ["old", "", "Name", /exists already/],
  ] as const) {
    await field(dialog, "Name").fill(name);
    await field(dialog, "Size").fill(size);
    await button(dialog, "Share").click();
    await expect(field(dialog, where)).toHaveAccessibleDescription(words);
  }
  expect(await single.stmfadm(0, "list-host")).not.toContain("web2");
  await field(dialog, "Share the file with what is in it").check();
  await button(dialog, "Share").click();
  await expect(dialog).toContainText("old is LUN");
});

test("a dialog does not outlast its screen, but its failure is still shown", async ({ page, single }) => {
  await single.share("db");
  await openDisk(page, single, 0, "db");
  const dialog = await openDialog(page, "Set limits");
  await field(dialog, "IOPS").fill("many");
  const held = new Promise<Route>((hold) =>
    page.route("**/rpc", (route) =>
      route.request().postData()?.includes("lu.modify") ? hold(route) : route.continue(),
    ),
  );
  await button(dialog, "Set limits").click();
  await page.goBack();
  await expect(dialog).toBeHidden();
  await (await held).continue();
  await expect(dialog).toContainText("This has failed: Set the limits of db");
});

test("many disks are searched and sorted without fetching them all", async ({ page, single }) => {
  const count = 1000;
  await single.tell("make_disks", count);
  const sizes: number[] = [];
  page.on(
    "response",
    (response) => response.url().endsWith("/rpc") && sizes.push(Number(response.headers()["content-length"])),
  );
  await single.open(0, "#/disks");
  const names = page.locator("tbody a");
  await expect(names).toHaveText(Array.from({ length: 25 }, (_, number) => `vm${number}`));
  await button(page, "Next page").click();
  await expect(names.first()).toHaveText("vm25");
  await button(page, "Size").click();
  await button(page, "Size").click();
  await expect(names.first()).toHaveText(`vm${count - 1}`);
  await page.getByRole("searchbox").fill("VM99 disks");
  await expect(names).toHaveText([...Array.from({ length: 10 }, (_, number) => `vm${999 - number}`), "vm99"]);
  await page.getByRole("searchbox").fill("nothing");
  await expect(page.getByText("No disk matches")).toBeVisible();
  expect(Math.max(...sizes)).toBeLessThan(32_000);
});

test("a disk's screen on the standby shows its load, and changes its size, limits and owner", async ({
  page,
  pair,
}) => {
  await pair.startLoad("web1", await pair.share("db", "-p", "max-iops=200"));
  await openDisk(page, pair, 1, "db");
  await expect(page.getByRole("figure", { name: "IOPS" })).toContainText(/Write [1-9]/);
  await expect(page.getByRole("figure", { name: "Throughput" })).toContainText(/Write [\d.]+ KiB\/s/);
  await expect(page.getByRole("figure", { name: "Latency" })).toContainText(/Write [\d.]+ [µm]s/);
  await expect(region(page, "Hosts")).toContainText(hostName("web1"));

  const settings = region(page, "Size and limits");
  const dialog = await openDialog(settings, "Set limits");
  await expect(field(dialog, "IOPS")).toHaveValue("200");
  await field(dialog, "Throughput").fill("fast");
  await button(dialog, "Set limits").click();
  await expect(field(dialog, "Throughput")).toHaveAttribute("aria-invalid", "true");
  await field(dialog, "Throughput").fill("20M");
  await confirm(dialog, "Set limits");
  await expect(settings).toContainText("20 MiB/s");
  await openDialog(settings, "Set limits");
  await field(dialog, "Throughput").clear();
  await runShownLines(dialog, pair, 1);
  await expect(settings).toContainText("IOPS limit200Throughput limitNone");

  await openDialog(settings, "Resize");
  await field(dialog, "Size").fill("48M");
  await expect(dialog).toContainText("Hosts lose the last 16 MiB");
  await expect(button(dialog, "Shrink")).toBeDisabled();
  await dialog.getByRole("checkbox").check();
  await field(dialog, "Size").fill("1M");
  await expect(button(dialog, "Shrink")).toBeDisabled();
  await field(dialog, "Size").fill("900P");
  await expect(dialog).toContainText("has room for only");
  await field(dialog, "Size").fill("96M");
  await confirm(dialog, "Resize");
  await expect(settings).toContainText("96 MiB");
  await openDialog(settings, "Resize");
  await field(dialog, "Size").fill("1G");
  await runShownLines(dialog, pair, 0);
  await expect(settings).toContainText("1 GiB");

  await confirm(await openDialog(page, "Move to node 1"), "Move");
  await runShownLines(await openDialog(page, "Move to node 0"), pair, 1);
  await expect(page.getByText("served by node 0")).toBeVisible();

  await openDialog(page, "Unshare");
  await expect(dialog).toContainText(`Logged in now: ${hostName("web1")}`);
  await expect(button(dialog, "Unshare")).toBeDisabled();
  await dialog.getByRole("checkbox").check();
  await confirm(dialog, "Unshare");
  await expect(page.getByText("No disks yet")).toBeVisible();
});

test("a host that logs in after the question was asked keeps its disk", async ({ page, single }) => {
  const [url] = await single.share("db");
  await openDisk(page, single, 0, "db");
  const dialog = await openDialog(page, "Unshare");
  await single.tell("log_in", url, hostName("web1"));
  await button(dialog, "Unshare").click();
  await expect(dialog.getByRole("alert")).toContainText("is in use");
});

test("a reservation is shown, and cleared after a warning", async ({ page, single }) => {
  const [url] = await single.share("db");
  await openDisk(page, single, 0, "db");
  const card = region(page, "Reservations");
  await single.tell("reserve", url, hostName("web1"));
  await expect(card).toContainText(`write-exclusive held by ${hostName("web1")}`);
  await expect(card).toContainText("0xa1");
  const dialog = await openDialog(card, "Clear");
  await expect(dialog).toContainText("can then write again");
  // The focus is on Cancel, so a hasty Enter destroys nothing.
  await page.keyboard.press("Enter");
  await expect(dialog).toBeHidden();
  expect((await single.json(0, "list-reservation", "db")).reservation).not.toBeNull();
  await confirm(await openDialog(card, "Clear"), "Clear");
  await expect(card).toContainText("No host has reserved it");
});

test("snapshots are taken, cloned, rolled back to and deleted", async ({ page, single }) => {
  test.skip(process.getuid?.() !== 0, "Mounting XFS needs root.");
  const folder = `${single.disks}/xfs`;
  await single.tell("mount_xfs", folder);
  await single.stmfadm(0, "allow-folder", folder);
  const [url = ""] =
    (await single.stmfadm(0, "share", "-s", "8M", "-p", "alias=db", `${folder}/db`)).match(/iscsi:\S+/) ?? [];
  const io = (command: string) => single.shell(0, 'qemu-io -f raw -c "$1" "$2"', command, url);
  await io("write -P 1 0 4k");
  await openDisk(page, single, 0, "db");
  const card = region(page, "Snapshots");
  const dialog = await openDialog(card, "Take snapshot");
  await field(dialog, "Name").fill("a b");
  await button(dialog, "Take snapshot").click();
  await expect(field(dialog, "Name")).toHaveAccessibleDescription(/cannot name a snapshot/);
  await field(dialog, "Name").fill("monday");
  await confirm(dialog, "Take snapshot");

  await io("write -P 2 0 4k");
  await confirm(await openDialog(card, "Roll back: monday"), "Roll back");
  await io("read -P 1 0 4k");
  await runShownLines(await openDialog(card, "Take snapshot"), single, 0);
  await expect(card.locator("tbody tr")).toHaveCount(3);
  await openDialog(card, "Clone: monday");
  await field(dialog, "Name of the new disk").fill("copy");
  await confirm(dialog, "Clone");
  await expect(page.getByRole("heading", { name: "copy" })).toBeVisible();
  await expect(page.getByText("No host sees this disk")).toBeVisible();

  await page.goBack();
  await openDialog(card, "Delete: monday");
  await expect(dialog).toContainText("lost for good");
  await confirm(dialog, "Delete");
  await expect(card).not.toContainText("monday");
});
