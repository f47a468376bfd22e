import { ChevronLeft, ChevronRight, Search } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useState } from "preact/hooks";
import { numberText } from "../text/format";

export const pageSize = 25;

export function Pager({ offset, count, onMove }: { offset: number; count: number; onMove: (offset: number) => void }) {
  if (count <= pageSize && offset === 0) return null;
  const end = Math.min(offset + pageSize, count);
  return (
    <div class="pager">
      <span role="status">
        {numberText(Math.min(offset + 1, count))}–{numberText(end)} of {numberText(count)}
      </span>
      <button
        type="button"
        aria-label="Previous page"
        disabled={offset === 0}
        onClick={() => onMove(offset - pageSize)}
      >
        <ChevronLeft size={16} />
      </button>
      <button type="button" aria-label="Next page" disabled={end >= count} onClick={() => onMove(end)}>
        <ChevronRight size={16} />
      </button>
    </div>
  );
}

// Shows a list that the page has in full, a page at a time.
export function Paged<Row>({ rows, children }: { rows: Row[]; children: (rows: Row[]) => ComponentChildren }) {
  const [wanted, setOffset] = useState(0);
  const offset = wanted < rows.length ? wanted : 0;
  return (
    <>
      {children(rows.slice(offset, offset + pageSize))}
      <Pager offset={offset} count={rows.length} onMove={setOffset} />
    </>
  );
}

export function SearchBox({
  label,
  value,
  onInput,
}: {
  label: string;
  value: string;
  onInput: (text: string) => void;
}) {
  return (
    <label class="search">
      <Search size={16} />
      <input
        type="search"
        aria-label={label}
        placeholder={label}
        maxLength={64}
        value={value}
        onInput={(event) => onInput(event.currentTarget.value)}
      />
    </label>
  );
}
