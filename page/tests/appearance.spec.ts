import AxeBuilder from "@axe-core/playwright";
import { expect, type Locator, type Page } from "@playwright/test";
import { button, field, hostName, openDialog, type Rig, region, test } from "./rig";

async function furnish(pair: Rig) {
  await pair.makeMirror();
  await pair.stmfadm(0, "allow-folder", "--volume", "pool");
  for (const [disk, host, iops] of [
    ["postgres", "db1", 300],
    ["mail", "mx1", 60],
    ["vm-images", "kvm1", 150],
  ] as const) {
    const urls = await pair.share(disk, "--volume", "pool", "--host", hostName(host), "-p", `max-iops=${iops}`);
    await pair.startLoad(host, urls);
  }
  await pair.share(`a-name-that-is-far-too-long-for-${"any-".repeat(12)}column`, "--host", hostName("x".repeat(90)));
  await pair.awaitHealth();
}

// Each view must fit its width and pass axe's rules, contrast among them. Its screenshot is kept for a person to look at.
async function inspect(page: Page, name: string) {
  await page.locator(".brand img").evaluate((logo: HTMLImageElement) => logo.decode());
  for (const [width, height] of [
    [1360, 860],
    [375, 740],
  ] as const) {
    await page.setViewportSize({ width, height });
    for (const colorScheme of ["dark", "light"] as const) {
      await page.emulateMedia({ colorScheme });
      await expect.poll(() => page.evaluate(() => document.documentElement.scrollWidth)).toBeLessThanOrEqual(width);
      const hasDialog = await page.getByRole("dialog").isVisible();
      await page.screenshot({
        path: test.info().outputPath(`${name}-${width}-${colorScheme}.png`),
        fullPage: !hasDialog,
        animations: "disabled",
      });
      if ((width === 375) !== (colorScheme === "dark")) continue;
      // What is out of date is faint on purpose.
      const { violations } = await new AxeBuilder({ page }).setLegacyMode().exclude(".stale").analyze();
      expect
        .soft(violations.map(({ id, nodes }) => `${name}: ${id}: ${nodes[0]?.html} ${nodes[0]?.failureSummary}`))
        .toEqual([]);
    }
  }
  await page.setViewportSize({ width: 1360, height: 860 });
}

test("every screen fits a desk and a phone, in light and dark", async ({ page, pair }) => {
  await furnish(pair);
  const follow = async (link: string, sign: Locator) => {
    await page.getByRole("link", { name: link, exact: true }).click();
    await expect(sign).toBeVisible();
  };
  await page.goto(pair.places.nodes[1]?.url ?? "");
  await inspect(page, "sign-in");
  await pair.open(1);
  await expect(region(page, "Node 0")).toContainText("IOPS");
  await inspect(page, "overview");
  await follow("Disks", page.getByRole("link", { name: "postgres" }));
  await inspect(page, "disks");
  const dialog = await openDialog(page, "Share a disk");
  await field(dialog, "Size").fill("much");
  await button(dialog, "Share").click();
  await inspect(page, "share");
  await field(dialog, "Name").fill("new");
  await field(dialog, "Size").fill("1M");
  await field(dialog, "Hosts").fill(hostName("db1"));
  await button(dialog, "Share").click();
  await expect(dialog).toContainText("iscsiadm");
  await inspect(page, "shared");
  await button(dialog, "Done").click();
  await follow("postgres", page.getByRole("figure", { name: "IOPS" }).getByText(/Write [1-9]/));
  await inspect(page, "disk");
  await openDialog(page, "Unshare");
  await inspect(page, "unshare");
  await page.keyboard.press("Escape");
  await follow(hostName("db1"), region(page, "Sessions"));
  await inspect(page, "host");
  await follow("Hosts", region(page, "Targets").getByRole("table"));
  await inspect(page, "hosts");
  await pair.tell("hold_resync", true);
  await follow("Pair", page.getByText("Resync 42.5%"));
  await inspect(page, "pair");
  await pair.tell("hold_resync", false);
  await pair.awaitHealth();

  await pair.tell("kill", 0);
  await follow("Overview", region(page, "Node 1").getByText(/5 disks · [1-9]/));
  await inspect(page, "failed-over");
  await pair.tell("kill", 1);
  await expect(page.getByText("Not live")).toBeVisible();
  await inspect(page, "disconnected");
});

test("a disk is shared and found with the keyboard alone", async ({ page, single }) => {
  await single.stmfadm(0, "allow-folder", single.disks);
  await single.open(0);
  const tabTo = async (target: Locator, key = "Tab") => {
    await expect(target).toBeVisible();
    for (
      let presses = 0;
      presses < 20 && !(await target.evaluate((one) => one === document.activeElement));
      ++presses
    ) {
      await page.keyboard.press(key);
    }
    await expect(target).toBeFocused();
  };
  await tabTo(page.getByRole("navigation").getByRole("link", { name: "Disks" }), "Shift+Tab");
  await page.keyboard.press("Enter");
  await expect(page.getByRole("heading", { name: "Disks" })).toBeFocused();
  await tabTo(button(page, "Share a disk"));
  await page.keyboard.press("Enter");
  await expect(field(page.getByRole("dialog"), "Name")).toBeFocused();
  await page.keyboard.type("db");
  await page.keyboard.press("Tab");
  await page.keyboard.type("1G\n");
  await expect(button(page, "Done")).toBeFocused();
  await page.keyboard.press("Escape");
  await expect(button(page, "Share a disk")).toBeFocused();
  await tabTo(page.getByRole("link", { name: "db", exact: true }));
  await page.keyboard.press("Enter");
  await expect(page.getByRole("heading", { name: "db" })).toBeFocused();
});

test("the choice of light or dark is kept", async ({ page, single }) => {
  await single.open(0);
  const body = page.locator("body");
  await expect(body).toHaveCSS("background-color", "rgb(244, 246, 250)");
  await button(page, "Switch between light and dark").click();
  await page.reload();
  await expect(body).toHaveCSS("background-color", "rgb(11, 15, 26)");
});
