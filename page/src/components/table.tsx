import { ArrowDown, ArrowUp } from "lucide-preact";
import type { ComponentChildren } from "preact";

export interface Column<Row> {
  title: string;
  cell: (row: Row) => ComponentChildren;
  // A column of buttons has no title to be seen.
  kind?: "number" | "actions";
  sortKey?: string;
}

export interface Sorting {
  key: string;
  descending: boolean;
}

interface TableProps<Row> {
  rows: Row[];
  rowKey: (row: Row) => string | number;
  columns: Column<Row>[];
  sorting?: Sorting;
  onSort?: (sorting: Sorting) => void;
}

function Heading<Row>({
  column,
  sorting,
  onSort,
}: Pick<TableProps<Row>, "sorting" | "onSort"> & { column: Column<Row> }) {
  const key = column.sortKey;
  if (key === undefined) {
    return (
      <th scope="col" class={column.kind}>
        <span class={column.kind === "actions" ? "for-screen-readers" : undefined}>{column.title}</span>
      </th>
    );
  }
  const isSorted = sorting?.key === key;
  const direction = sorting?.descending ? "descending" : "ascending";
  const Arrow = sorting?.descending ? ArrowDown : ArrowUp;
  return (
    <th scope="col" class={column.kind} aria-sort={isSorted ? direction : "none"}>
      <button type="button" onClick={() => onSort?.({ key, descending: isSorted && !sorting.descending })}>
        {column.title}
        {isSorted && <Arrow size={13} />}
      </button>
    </th>
  );
}

// On a phone each row becomes a block, whose cells show their column's title.
export function Table<Row>({ rows, rowKey, columns, sorting, onSort }: TableProps<Row>) {
  return (
    <table>
      <thead>
        <tr>
          {columns.map((column) => (
            <Heading key={column.title} column={column} sorting={sorting} onSort={onSort} />
          ))}
        </tr>
      </thead>
      <tbody>
        {rows.map((row) => (
          <tr key={rowKey(row)}>
            {columns.map((column) => (
              <td key={column.title} class={column.kind} data-title={column.title}>
                <div>{column.cell(row)}</div>
              </td>
            ))}
          </tr>
        ))}
      </tbody>
    </table>
  );
}
