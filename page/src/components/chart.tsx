import { useEffect, useRef, useState } from "preact/hooks";
import uPlot from "uplot";
import type { Counts } from "../api/types";
import { chartSeconds, latencyOf, type Rates } from "../data/rates";
import { durationText, numberText, speedText } from "../text/format";

export interface Measure {
  title: string;
  of: (counts: Counts) => number | null;
  text: (value: number) => string;
  // An idle disk's chart reaches this high, so that its axis has sensible marks.
  leastTop: number;
  steps?: number[];
}

const powersOfTwo = Array.from({ length: 40 }, (_, power) => 2 ** power);

export const iops: Measure = { title: "IOPS", of: (counts) => counts.commands, text: numberText, leastTop: 10 };
export const latency: Measure = { title: "Latency", of: latencyOf, text: durationText, leastTop: 1e-4 };
export const throughput: Measure = {
  title: "Throughput",
  of: (counts) => counts.bytes,
  text: speedText,
  leastTop: 2 ** 16,
  steps: powersOfTwo,
};

const height = 150;
const directions = [
  { key: "reads", title: "Read", colour: "#5b7cfa" },
  { key: "writes", title: "Write", colour: "#e8912d" },
] as const;

function optionsFor(measure: Measure, frame: HTMLElement, onHover: (place: number | null) => void): uPlot.Options {
  const axis: uPlot.Axis = {
    stroke: () => getComputedStyle(frame).color,
    font: "11px Inter, sans-serif",
    ticks: { show: false },
    grid: { stroke: "#8892a626", width: 1 },
  };
  const clock = (time: number) => new Date(time * 1000).toLocaleTimeString("en-GB");
  return {
    width: frame.clientWidth,
    height,
    padding: [8, 24, 0, 0],
    legend: { show: false },
    cursor: { y: false, drag: { x: false } },
    hooks: { setCursor: [(plot) => onHover(plot.cursor.idx ?? null)] },
    scales: {
      // The window widens until it is full, so that a chart which has just been opened is not mostly blank.
      x: { range: (_, first, last) => [Math.max(Math.min(first, last - 20), last - chartSeconds), last] },
      y: { range: (_, _least, most) => [0, Math.max((most ?? 0) * 1.2, measure.leastTop)] },
    },
    axes: [
      { ...axis, grid: { show: false }, size: 24, space: 90, values: (_, times) => times.map(clock) },
      {
        ...axis,
        size: 64,
        space: 30,
        incrs: measure.steps,
        values: (_, marks) => marks.map((mark) => (mark === 0 ? "0" : measure.text(mark))),
      },
    ],
    series: [
      {},
      ...directions.map(({ colour }) => ({ stroke: colour, fill: `${colour}14`, width: 2, points: { show: false } })),
    ],
  };
}

// The legend has the latest values, or those under the pointer.
export function Chart({ measure, rates }: { measure: Measure; rates: Rates }) {
  const frame = useRef<HTMLDivElement>(null);
  const plot = useRef<uPlot | null>(null);
  const [hovered, setHovered] = useState<number | null>(null);
  useEffect(() => {
    const element = frame.current as HTMLDivElement;
    const made = new uPlot(optionsFor(measure, element, setHovered), [[], [], []], element);
    plot.current = made;
    const resizing = new ResizeObserver(() => made.setSize({ width: element.clientWidth, height }));
    resizing.observe(element);
    return () => {
      resizing.disconnect();
      made.destroy();
    };
  }, [measure]);
  useEffect(() => {
    const columns = directions.map(({ key }) => rates.samples.map(({ rate }) => rate && measure.of(rate[key])));
    plot.current?.setData([rates.samples.map((sample) => sample.time), ...columns]);
  }, [measure, rates]);

  const shown = hovered === null ? rates.latest : rates.samples[hovered]?.rate;
  return (
    <figure class="chart" aria-label={measure.title}>
      <figcaption>
        <strong>{measure.title}</strong>
        {directions.map(({ key, title, colour }) => {
          const value = shown ? measure.of(shown[key]) : null;
          return (
            <span key={key}>
              <i style={{ background: colour }} />
              {title} <b>{value === null ? "–" : measure.text(value)}</b>
            </span>
          );
        })}
      </figcaption>
      <div ref={frame} />
    </figure>
  );
}
