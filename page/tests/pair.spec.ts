import { expect } from "@playwright/test";
import { button, confirm, field, openDialog, region, runShownLines, test } from "./rig";

test("disks are moved, a node goes into maintenance, and the history names the token", async ({ page, pair }) => {
  await pair.share("db", "-p", "preferred-node=0");
  await pair.awaitHealth();
  await pair.open(1, "#/pair");
  const [node0, node1] = [region(page, "Node 0"), region(page, "Node 1")];
  await button(await openDialog(page, "Fail back"), "Fail back").click();
  await expect(page.getByRole("dialog")).toContainText("Nothing has moved");
  await confirm(page.getByRole("dialog"), "Close");
  await confirm(await openDialog(node1, "Move all disks here"), "Move");
  await expect(node1).toContainText("Active");
  await confirm(await openDialog(page, "Fail back"), "Fail back");
  await expect(node0).toContainText("Active");
  await runShownLines(await openDialog(node1, "Move all disks here"), pair, 0);
  await expect(node1).toContainText("Active");

  await confirm(await openDialog(node1, "Begin maintenance"), "Begin maintenance");
  await expect(node1).toContainText("Maintenance");
  await expect(node0).toContainText("Active");
  await runShownLines(await openDialog(node1, "End maintenance"), pair, 1);
  await expect(node1).toContainText("Standby");

  const history = region(page, "History");
  await expect(history).toContainText("Maintenance set by token admin");
  await history.getByRole("combobox").selectOption("Moves");
  await expect(history).toContainText("Node 1 began to serve 1 disk");
  await expect(history).not.toContainText("Maintenance set");
});

test("a mirror shows its witness and its resync, and moves", async ({ page, pair }) => {
  await pair.makeMirror();
  await pair.open(0);
  await expect(page.getByRole("link", { name: "Witness" })).toContainText("Up");
  await expect(page.getByRole("list", { name: "Paths" })).toContainText("node 0 to volume pool: active");

  await page.getByRole("link", { name: "Pair", exact: true }).click();
  const volumes = region(page, "Volumes");
  await pair.tell("hold_resync", true);
  await expect(volumes).toContainText("Resync 42.5%");
  await expect(volumes.getByRole("progressbar", { name: "Resync" })).toHaveAttribute("value", "0.425");
  await pair.tell("hold_resync", false);
  await expect(volumes).toContainText("Protected");
  await confirm(await openDialog(volumes, "Move to node 1: pool"), "Move");
  await runShownLines(await openDialog(volumes, "Move to node 0: pool"), pair, 0);
  expect((await pair.json(1, "list-volume"))[0].owner).toBe(0);
});

test("a takeover without proof, and the end of a split brain, each need a statement", async ({ page, pair }) => {
  await pair.makeMirror();
  await pair.share("db", "--volume", "pool");
  await pair.awaitHealth();
  await pair.tell("kill", 1);
  await pair.tell("cut_mirror", true);
  await pair.tell("await_going_on_alone", 0);
  await pair.tell("kill", 0);
  await pair.tell("restart", 1);

  await pair.open(1, "#/pair");
  const dialog = await openDialog(page, "Take over without proof");
  await expect(dialog).toContainText("data is lost");
  await expect(button(dialog, "Take over")).toBeDisabled();
  await dialog.getByRole("checkbox").check();
  await confirm(dialog, "Take over");
  await expect(region(page, "Node 1")).toContainText("Active");

  await pair.tell("cut_mirror", false);
  await pair.tell("restart", 0);
  await expect(region(page, "Node 0")).toContainText("Standby");
  await openDialog(page, "Resync: pool");
  await dialog.getByRole("checkbox").check();
  await button(dialog, "Discard and resync").click();
  await expect(field(dialog, "Discard the copy on")).toHaveAccessibleDescription(/Choose the node/);
  await field(dialog, "Discard the copy on").selectOption("Node 0");
  await dialog.getByRole("checkbox").check();
  await confirm(dialog, "Discard and resync");
  await expect(region(page, "Volumes")).toContainText("Protected");
});
