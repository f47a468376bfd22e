// Bundles the page into a folder: node build.mjs FOLDER
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { build } from "esbuild";

const folder = process.argv[2];
rmSync(folder, { recursive: true, force: true });
await build({
  entryPoints: { page: "src/main.tsx", style: "src/styles/all.css", index: "src/index.html", logo: "src/logo.svg" },
  outdir: folder,
  bundle: true,
  minify: true,
  format: "esm",
  target: ["chrome123", "firefox124", "safari17.5"],
  loader: { ".html": "copy", ".svg": "copy", ".woff2": "file" },
  assetNames: "[name]",
  legalComments: "none",
  logLevel: "warning",
});

// The licences of what is bundled must go wherever the bundle goes.
const bundled = Object.keys(JSON.parse(readFileSync("package.json", "utf8")).dependencies);
const licences = bundled.map((name) => `==== ${name}\n\n${readFileSync(`node_modules/${name}/LICENSE`, "utf8")}`);
writeFileSync(`${folder}/licences.txt`, licences.join("\n\n"));
