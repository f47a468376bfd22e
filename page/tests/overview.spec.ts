import { expect } from "@playwright/test";
import { button, hostName, region, test } from "./rig";

test("a failover is seen on the standby's page, and so is the node's return", async ({ page, pair }) => {
  const load = await pair.startLoad("web1", await pair.share("db", "--host", hostName("web1"), "-p", "max-iops=200"));
  await pair.share("second");
  await pair.open(1);
  const paths = page.getByRole("list", { name: "Paths" });
  await expect(paths).toContainText("web1 to node 0: active");
  await expect(paths).toContainText("web1 to node 1: standby");
  await expect(region(page, "Node 0")).toContainText(/Active2 disks · [1-9]\d* IOPS/);
  await expect(page.getByText("Healthy")).toBeVisible();

  await pair.tell("kill", 0);
  await expect(region(page, "Node 0")).toContainText("Unreachable");
  await expect(region(page, "Node 1")).toContainText(/Active2 disks · [1-9]\d* IOPS/);
  await expect(paths).toContainText("web1 to node 0: down");
  await expect(paths).toContainText("web1 to node 1: active");
  await expect(page.getByRole("status").filter({ hasText: "Failover at" })).toContainText("Node 1 took over 2 disks");
  // The problems come before all else. The disks have the same one, which is shown once.
  await expect(page.locator("main > :nth-child(2)")).toHaveAccessibleName("Problems");
  await expect(region(page, "Problems")).toContainText("and 1 other disk are not protected");

  await pair.tell("restart", 0);
  await expect(region(page, "Node 0")).toContainText("Standby");
  await expect(paths).toContainText("web1 to node 0: standby");
  await expect(page.getByText("Healthy")).toBeVisible();
  expect(load.exitCode).toBeNull();
});

test("disks that nobody serves are the first thing said", async ({ page, pair }) => {
  await pair.share("db");
  await pair.awaitHealth();
  await pair.open(1);
  await pair.tell("signal_daemon", 0, "SIGSTOP");
  await expect(region(page, "Problems").getByRole("heading")).toContainText("1 disk is not being served");
  await expect(page.getByText("Not live")).toBeHidden();
  await pair.tell("signal_daemon", 0, "SIGCONT");
  await expect(page.getByText("Healthy")).toBeVisible();
});

test("a problem comes with a cure that works", async ({ page, single }) => {
  await single.share("db");
  await single.stmfadm(0, "offline-lu", "db");
  await single.open(0);
  await expect(region(page, "Problems")).toContainText("db is offline here");
  await single.shell(0, (await region(page, "Problems").locator("code").textContent()) ?? "false");
  await expect(region(page, "Problems")).toBeHidden();
});

for (const [fault, cause, cure] of [
  ["its daemon dies", ["kill", 0], ["restart", 0]],
  ["its machine falls silent", ["signal_web", 0, "SIGSTOP"], ["signal_web", 0, "SIGCONT"]],
] as const) {
  test(`nothing passes for live when ${fault}`, async ({ page, single }) => {
    await single.open(0);
    await expect(page.getByText("Healthy")).toBeVisible();
    await single.tell(...cause);
    await expect(page.getByRole("alert")).toContainText(/does not answer. You see it as it was at \d\d:/);
    await expect(page.getByText("Not live")).toBeVisible();
    await expect(page.getByText("Healthy")).toBeHidden();
    await expect(page.getByRole("main")).toHaveCSS("filter", "grayscale(1)");
    await expect(button(page, "Share a disk")).toBeDisabled();

    await single.tell(...cure);
    await expect(page.getByText("Healthy")).toBeVisible();
    await single.stmfadm(0, "create-hg", "after");
    await expect(region(page, "Recent events")).toContainText("Group created");
  });
}

test("one part that fails says so, while the rest goes on", async ({ page, single }) => {
  await single.share("db");
  await single.open(0, "#/disks");
  await expect(page.getByRole("link", { name: "db" })).toBeVisible();
  await page.route("**/rpc", (route) =>
    route.request().postData()?.includes("disk.search") ? route.abort() : route.continue(),
  );
  await expect(page.getByRole("status")).toContainText("This is as it was at");
  await expect(page.getByText("Healthy")).toBeVisible();
});
