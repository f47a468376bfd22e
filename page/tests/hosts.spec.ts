import { expect } from "@playwright/test";
import { button, confirm, field, hostName, openDialog, region, runShownLines, test } from "./rig";

const [web1, web2] = [hostName("web1"), hostName("web2")];

test("it shows who is logged in to which node, and grants and removes access", async ({ page, pair }) => {
  await pair.open(1, "#/hosts");
  await expect(page.getByText("No hosts yet")).toBeVisible();
  const urls = await pair.share("db", "--host", web1);
  await pair.share("mail", "--host", web1);
  await pair.tell("log_in", urls[0], web1);
  await expect(page.getByRole("row", { name: web1 }).getByRole("cell")).toHaveText([
    web1,
    "127.0.0.1",
    "No path",
    /db and mail|mail and db/,
    "No secret",
  ]);

  const seenBy = async (host: string) =>
    (await pair.json(0, "list-host", host))[0].disks
      .map((disk: { name: string; read_only: boolean }) => `${disk.name} ${disk.read_only}`)
      .sort();
  const dialog = await openDialog(page, "Grant access");
  await field(dialog, "Host").fill(web2);
  await field(dialog, "Disk").fill("none");
  await button(dialog, "Grant").click();
  await expect(field(dialog, "Disk")).toHaveAccessibleDescription(/No disk has/);
  await field(dialog, "Disk").fill("db");
  await field(dialog, "Read-only").check();
  await expect(dialog.locator("pre")).toContainText(/--read-only 6\w{31}/);
  await confirm(dialog, "Grant");
  expect(await seenBy(web2)).toEqual(["db true"]);

  await page.getByRole("link", { name: web2 }).click();
  const disks = region(page, "Disks");
  await openDialog(disks, "Grant access");
  await field(dialog, "Disk").fill("mail");
  await expect(dialog.locator("pre")).toContainText(/ 6\w{31}/);
  await runShownLines(dialog, pair, 0);
  await openDialog(disks, "Remove: db");
  await expect(dialog).toContainText(`db is taken at once from ${web2}.`);
  await confirm(dialog, "Remove");
  expect(await seenBy(web2)).toEqual(["mail false"]);
  await runShownLines(await openDialog(disks, "Remove: mail"), pair, 1);
  await expect(disks).toContainText("It sees no disk");
  expect(await seenBy(web1)).toEqual(["db false", "mail false"]);
});

test("a disk that is open to all is narrowed to one host, or left as it was", async ({ page, single }) => {
  await single.share("first");
  await single.tell("log_in", (await single.share("open"))[0], web1);
  const seenBy = async () => (await single.json(0, "list-disk", "open"))[0].hosts;
  await single.open(0, "#/hosts");
  const dialog = await openDialog(page, "Grant access");
  await field(dialog, "Host").fill("web1");
  await field(dialog, "Disk").fill("open");
  await dialog.getByLabel("Take the disk from all other hosts").check();
  await button(dialog, "Grant").click();
  await expect(field(dialog, "Host")).toHaveAccessibleDescription(`Give the host's whole iSCSI name, such as ${web1}.`);
  await field(dialog, "Host").fill(web1);

  // The last of four steps is refused, by a mock.
  const error = { message: "no room", data: { kind: "no_space" } };
  await page.route("**/rpc", (route) =>
    /view.add.*"host_group":"/.test(route.request().postData() ?? "")
      ? route.fulfill({ json: { error } })
      : route.continue(),
  );
  await dialog.getByLabel("Take the disk from all other hosts").check();
  await button(dialog, "Grant").click();
  await expect(dialog.getByRole("alert")).toHaveText("No room");
  expect([await single.stmfadm(0, "list-hg"), await seenBy()]).toEqual(["", [{ host: "*", lun: 1, read_only: false }]]);

  await page.unroute("**/rpc");
  await single.shell(0, 'stmfadm create-hg web; stmfadm add-hg-member -g web "$@"', web1, web2);
  await expect(dialog).toContainText(`gets the disk too: ${web2}`);
  await dialog.getByLabel("Take the disk from all other hosts").check();
  await confirm(dialog, "Grant");
  expect(await seenBy()).toEqual([web1, web2].map((host) => ({ host, lun: 1, read_only: false })));

  await page.getByRole("button", { name: "Require CHAP" }).click();
  await expect(dialog).toContainText(`Logged in now without one: ${web1}`);
  await expect(button(dialog, "Require CHAP")).toBeDisabled();
});

test("a grant follows the rule that sorts the host into a group", async ({ page, single }) => {
  await single.share("db", "--host", web2);
  const [{ name: target }] = await single.json(0, "list-target");
  const sort = `stmfadm create-hg web; stmfadm create-tg front; stmfadm offline-target "$1"; stmfadm add-tg-member -g front "$1"
    stmfadm online-target "$1"; stmfadm set-host-rules -g front "$2*=web"; itadm create-initiator "$2"`;
  await single.shell(0, sort, target, web1);
  await single.open(0, "#/hosts");
  const dialog = await openDialog(page, "Grant access");
  await field(dialog, "Host").fill(web1);
  await field(dialog, "Disk").fill("db");
  await expect(dialog.locator("pre")).toContainText(/ 6\w{31}/);
  await button(dialog, "Grant").click();
  await expect(field(dialog, "Through")).toHaveAccessibleDescription(/A rule of front/);
  await field(dialog, "Through").selectOption("front");
  await expect(dialog).toContainText(`gets the disk too: ${web1}*`);
  await confirm(dialog, "Grant");
  await expect(page.getByRole("row", { name: web1 })).toContainText("db");
});

test("CHAP is set up for a host and required by a target", async ({ page, single }) => {
  const [url = ""] = await single.share("db", "--host", web1);
  const logIn = (secret: string) =>
    single.shell(0, 'iscsi-inq -i "$1" "$2"', web1, url.replace("//", `//${secret && `${web1}%${secret}@`}`));
  await single.open(0, "#/hosts");
  await page.getByRole("button", { name: "Require CHAP" }).click();
  const dialog = page.getByRole("dialog");
  await confirm(dialog, "Require CHAP");
  await expect(logIn("")).rejects.toThrow();

  await page.getByRole("link", { name: web1 }).click();
  await openDialog(page, "Set secret");
  await field(dialog, "Secret").fill("short");
  await button(dialog, "Set secret").click();
  await expect(field(dialog, "Secret")).toHaveAccessibleDescription(/12 to 255/);
  await field(dialog, "Secret").fill("a-long-enough-secret");
  await confirm(dialog, "Set secret");
  await logIn("a-long-enough-secret");

  await single.tell("log_in", url, web1, "a-long-enough-secret");
  await expect(region(page, "Sessions")).toContainText("127.0.0.1");
  await confirm(await openDialog(page, "Disconnect"), "Disconnect");
  await expect(region(page, "Sessions")).toContainText("It is not logged in");
  await runShownLines(await openDialog(page, "Remove secret"), single, 0);
  await expect(region(page, "CHAP")).toContainText("Not set");
  await expect(logIn("a-long-enough-secret")).rejects.toThrow();
});
