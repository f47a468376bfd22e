import { type ApiError, asApiError, call, type Params } from "../api/client";

// One call of an admin method, and the command that does the same.
export interface Step {
  method: string;
  params: Params;
  line: string;
  undo?: { method: string; params: Params };
}

// Runs the steps in order, and returns the last one's result. If one is refused, those before it are undone.
export async function runSteps(steps: Step[]): Promise<unknown> {
  const done: Step[] = [];
  let result: unknown;
  try {
    for (const step of steps) {
      result = await call(step.method, step.params);
      done.unshift(step);
    }
    return result;
  } catch (thrown) {
    const error: ApiError = asApiError(thrown);
    if (error.kind === "unreachable") error.message += "; look whether the change was made before you try again";
    // Without an answer, the last step may have succeeded, and would need those before it.
    if (error.isOutage) throw error;
    for (const { undo, line } of done) {
      if (undo === undefined) continue;
      await call(undo.method, undo.params).catch(() => {
        error.message += `; \`${line}\` has not been undone`;
      });
    }
    throw error;
  }
}
