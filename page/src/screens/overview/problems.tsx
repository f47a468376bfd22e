import { TriangleAlert } from "lucide-preact";
import { useState } from "preact/hooks";
import type { Problem } from "../../api/types";
import { Advice } from "../../components/advice";
import { Name } from "../../components/basics";
import { useLiveState } from "../../data/live_state";
import { countUnowned } from "../../data/nodes";
import { diskAddress } from "../../shell/routes";
import { causeAndCure } from "../../text/advice";
import { countOf, numberText } from "../../text/format";

const shownAtFirst = 3;

function Cause({ problem: { disk, count }, cause }: { problem: Problem; cause: string }) {
  if (disk === null) return <Advice text={cause} />;
  const rest = cause.slice(`LU ${disk.guid}`.length);
  return (
    <>
      <a href={diskAddress(disk.guid)}>
        <Name>{disk.name}</Name>
      </a>
      {count > 1 ? ` and ${countOf(count - 1, "other disk")}${rest.replace(/^ is /, " are ")}` : rest}
    </>
  );
}

export function ProblemItem({ problem }: { problem: Problem }) {
  const { cause, cure } = causeAndCure(problem.text);
  return (
    <li>
      <TriangleAlert size={18} />
      <div>
        <strong>
          <Cause problem={problem} cause={cause} />
        </strong>
        {cure && (
          <p>
            <Advice text={cure} />
          </p>
        )}
      </div>
    </li>
  );
}

export function Problems() {
  const { overview } = useLiveState();
  const { problems, problem_count } = overview;
  const unserved = countUnowned(overview);
  const [showsAll, setShowsAll] = useState(false);
  if (problems.length === 0) return null;
  const shown = showsAll ? problems : problems.slice(0, shownAtFirst);
  const unlisted = problems.reduce((left, problem) => left - problem.count, problem_count);
  return (
    <section class="problems" aria-label="Problems">
      {unserved > 0 && (
        <h2>
          As far as this node knows, {countOf(unserved, "disk")} {unserved === 1 ? "is" : "are"} not being served.
        </h2>
      )}
      <ul>
        {shown.map((problem) => (
          <ProblemItem key={problem.text} problem={problem} />
        ))}
      </ul>
      {shown.length < problems.length && (
        <button type="button" class="small" onClick={() => setShowsAll(true)}>
          Show {problems.length - shown.length} more
        </button>
      )}
      {showsAll && unlisted > 0 && (
        <p>
          <code>stmfadm status</code> lists {numberText(unlisted)} more.
        </p>
      )}
    </section>
  );
}
