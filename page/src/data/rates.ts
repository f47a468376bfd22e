import { useMemo, useRef } from "preact/hooks";
import type { Counts, NodeActivity, Traffic } from "../api/types";

// Commands, bytes and busy nanoseconds, each for one second.
export interface Sample {
  time: number;
  rate: Traffic | null;
}

export interface Rates {
  // These cover the last few minutes, and have no rate where it is not known.
  samples: Sample[];
  latest: Traffic | null;
  iopsOfNode: Map<number, number>;
  // The key is the node's number, a space and the host's name.
  iopsOfPath: Map<string, number>;
}

export const chartSeconds = 120;
// Counters that are read closer together than this give a ragged rate.
const shortestIntervalUs = 500_000;
const longestIntervalUs = 10_000_000;
const none: Counts = { commands: 0, bytes: 0, total_ns: 0 };

export const iopsOf = (rate: Traffic) => rate.reads.commands + rate.writes.commands;
export const bytesOf = (rate: Traffic) => rate.reads.bytes + rate.writes.bytes;

export function latencyOf(...counts: Counts[]): number | null {
  const commands = counts.reduce((sum, one) => sum + one.commands, 0);
  return commands > 0 ? counts.reduce((sum, one) => sum + one.total_ns, 0) / commands / 1e9 : null;
}

function combine(one: Traffic, other: Traffic, operation: (a: number, b: number) => number): Traffic {
  const counts = (a: Counts, b: Counts) => ({
    commands: operation(a.commands, b.commands),
    bytes: operation(a.bytes, b.bytes),
    total_ns: operation(a.total_ns, b.total_ns),
  });
  return { reads: counts(one.reads, other.reads), writes: counts(one.writes, other.writes) };
}

// A counter goes back when its daemon restarts, its host logs in again or a disk is deleted.
function rateBetween(before: Traffic, now: Traffic, microseconds: number): Traffic | null {
  const rate = combine(before, now, (a, b) => ((b - a) * 1e6) / microseconds);
  return rate.reads.commands < 0 || rate.writes.commands < 0 ? null : rate;
}

function measure(before: NodeActivity[], now: NodeActivity[], nodesUp: number): Omit<Rates, "samples"> {
  const iopsOfNode = new Map<number, number>();
  const iopsOfPath = new Map<string, number>();
  let total: Traffic = { reads: none, writes: none };
  for (const node of now) {
    const earlier = before.find((one) => one.node === node.node);
    const interval = node.clock_us - (earlier?.clock_us ?? 0);
    const rate = earlier && interval > 0 && interval < longestIntervalUs && rateBetween(earlier, node, interval);
    if (!rate) continue;
    total = combine(total, rate, (a, b) => a + b);
    iopsOfNode.set(node.node, iopsOf(rate));
    for (const host of node.hosts) {
      const hostEarlier = earlier.hosts.find((one) => one.name === host.name);
      const hostRate = hostEarlier && rateBetween(hostEarlier, host, interval);
      if (hostRate) iopsOfPath.set(`${node.node} ${host.name}`, iopsOf(hostRate));
    }
  }
  // A total would be false if it lacked a node that is serving hosts, or that was until a moment ago.
  return { latest: iopsOfNode.size >= Math.max(nodesUp, before.length) ? total : null, iopsOfNode, iopsOfPath };
}

// Turns successive readings of the nodes' counters into rates. The first of each reading is this node's.
export function useRates(activity: NodeActivity[] | undefined, nodesUp: number): Rates {
  const last = useRef<{ activity: NodeActivity[]; rates: Rates }>({
    activity: [],
    rates: { samples: [], latest: null, iopsOfNode: new Map(), iopsOfPath: new Map() },
  });
  return useMemo(() => {
    const before = last.current;
    const interval = (activity?.[0]?.clock_us ?? 0) - (before.activity[0]?.clock_us ?? 0);
    if (activity === undefined || (interval >= 0 && interval < shortestIntervalUs)) return before.rates;
    const measured = measure(before.activity, activity, nodesUp);
    const time = Date.now() / 1000;
    const kept = before.rates.samples.filter((sample) => sample.time > time - chartSeconds);
    last.current = { activity, rates: { ...measured, samples: [...kept, { time, rate: measured.latest }] } };
    return last.current.rates;
  }, [activity, nodesUp]);
}
