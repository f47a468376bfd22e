import { useLayoutEffect, useRef, useState } from "preact/hooks";

export type WireState = "active" | "standby" | "down" | "unknown";

// A line from the bottom of one box to the top of another. The boxes are found by their attribute data-box.
export interface Wire {
  from: string;
  to: string;
  state: WireState;
  isBusy?: boolean;
  // This says in words what the line shows.
  description: string;
}

type Boxes = Map<string, DOMRect>;

function measureBoxes(frame: HTMLElement): Boxes {
  const origin = frame.getBoundingClientRect();
  const boxes = [...frame.querySelectorAll<HTMLElement>("[data-box]")].map((box) => {
    const { x, y, width, height } = box.getBoundingClientRect();
    return [box.dataset.box ?? "", new DOMRect(x - origin.x, y - origin.y, width, height)] as const;
  });
  return new Map(boxes);
}

// The wires of a box are spread along its edge, in the order of their other ends, so that they do not cross there.
function endOn(box: DOMRect, otherEnd: DOMRect, allOtherEnds: (DOMRect | undefined)[]): number {
  const place = allOtherEnds.filter((end) => end && end.x < otherEnd.x).length;
  const gap = Math.min(22, box.width / (allOtherEnds.length + 1));
  return box.x + box.width / 2 + (place - (allOtherEnds.length - 1) / 2) * gap;
}

function curveOf(wire: Wire, wires: Wire[], boxes: Boxes): string {
  const [from, to] = [boxes.get(wire.from), boxes.get(wire.to)];
  if (from === undefined || to === undefined) return "";
  const startX = endOn(
    from,
    to,
    wires.filter((one) => one.from === wire.from).map((one) => boxes.get(one.to)),
  );
  const endX = endOn(
    to,
    from,
    wires.filter((one) => one.to === wire.to).map((one) => boxes.get(one.from)),
  );
  const middle = (from.bottom + to.top) / 2;
  return `M${startX},${from.bottom} C${startX},${middle} ${endX},${middle} ${endX},${to.top}`;
}

// The browser lays the boxes out, whatever the width and the names, and this draws the wires between them afterwards.
export function Wires({ wires }: { wires: Wire[] }) {
  const drawing = useRef<SVGSVGElement>(null);
  const [boxes, setBoxes] = useState<Boxes>(new Map());
  useLayoutEffect(() => {
    const element = drawing.current?.parentElement;
    if (!element || wires.length === 0) return;
    const measure = () => setBoxes(measureBoxes(element));
    const resizing = new ResizeObserver(measure);
    resizing.observe(element);
    measure();
    return () => resizing.disconnect();
  }, [wires]);
  const onTop = (wire: Wire) => Number(wire.state === "active");
  return (
    <>
      <svg ref={drawing} class="wires" aria-hidden="true">
        {wires
          .toSorted((one, other) => onTop(one) - onTop(other))
          .map((wire) => {
            const curve = curveOf(wire, wires, boxes);
            return (
              <g key={`${wire.from} ${wire.to}`} class={wire.state}>
                <path d={curve} />
                {wire.isBusy && <path class="flow" d={curve} />}
              </g>
            );
          })}
      </svg>
      <ul class="for-screen-readers" aria-label="Paths">
        {wires.map((wire) => (
          <li key={`${wire.from} ${wire.to}`}>{wire.description}</li>
        ))}
      </ul>
    </>
  );
}
