const byteUnits = ["B", "KiB", "MiB", "GiB", "TiB", "PiB", "EiB"];

const rounded = (value: number) => value.toLocaleString("en", { maximumFractionDigits: value < 100 ? 1 : 0 });

export const numberText = (value: number) => Math.round(value).toLocaleString("en");
export const countOf = (count: number, noun: string) => `${numberText(count)} ${noun}${count === 1 ? "" : "s"}`;
export const sentence = (text: string) => text.charAt(0).toUpperCase() + text.slice(1);

export function sizeText(bytes: number): string {
  const power = Math.min(Math.floor(Math.log2(Math.max(bytes, 1)) / 10), byteUnits.length - 1);
  return `${rounded(bytes / 1024 ** power)} ${byteUnits[power]}`;
}

export const speedText = (bytesPerSecond: number) => `${sizeText(bytesPerSecond)}/s`;

export function durationText(seconds: number): string {
  if (seconds >= 1) return `${rounded(seconds)} s`;
  return seconds >= 1e-3 ? `${rounded(seconds * 1e3)} ms` : `${rounded(seconds * 1e6)} µs`;
}

// The date is left out if it is today's.
export function timeText(unixSeconds: number): string {
  const time = new Date(unixSeconds * 1000);
  const clock = time.toLocaleTimeString("en-GB");
  return time.toDateString() === new Date().toDateString() ? clock : `${time.toLocaleDateString("sv")} ${clock}`;
}

export function listText(names: string[], most = 3): string {
  const shown =
    names.length > most ? [...names.slice(0, most - 1), `${numberText(names.length - most + 1)} more`] : names;
  return new Intl.ListFormat("en-GB").format(shown);
}

// Reads a size as stmfadm does, such as 1048576, 10G or 1.5GiB. Every suffix is a power of 1024.
export function parseSize(text: string): number | null {
  const match = /^(\d+(?:\.\d+)?)\s*(?:([kmgtpe])(?:i?b)?|b)?$/i.exec(text.trim());
  if (match === null) return null;
  return Number(match[1]) * 1024 ** (match[2] ? "kmgtpe".indexOf(match[2].toLowerCase()) + 1 : 0);
}

// Writes a size so that parseSize gives exactly it back.
export function exactSize(bytes: number): string {
  let power = 0;
  while (power < 6 && bytes > 0 && bytes % 1024 ** (power + 1) === 0) ++power;
  return `${bytes / 1024 ** power}${power > 0 ? "KMGTPE"[power - 1] : ""}`;
}

// Most of an iSCSI name is the same on all of a site's hosts, so a drawing shows what follows the colon.
export function shortHostName(name: string): string {
  return /^iqn\.[^:]+:(.+)$/.exec(name)?.[1] ?? name;
}
