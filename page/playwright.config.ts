import { execFileSync } from "node:child_process";
import { defineConfig } from "@playwright/test";

const chromium = process.env.CHROMIUM ?? execFileSync("sh", ["-c", "command -v chromium"], { encoding: "utf8" }).trim();

export default defineConfig({
  testDir: "tests",
  outputDir: process.env.TWINSTAR_PAGE_RESULTS ?? "test-results",
  // The limits are generous, since a test waits for conditions and says nothing of speed.
  timeout: 240_000,
  expect: { timeout: 60_000 },
  forbidOnly: true,
  workers: 1,
  reporter: "list",
  use: {
    viewport: { width: 1360, height: 860 },
    launchOptions: { executablePath: chromium, args: ["--disable-gpu", "--disable-quic"] },
    screenshot: "only-on-failure",
  },
});
