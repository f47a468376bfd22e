import { TriangleAlert } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useEffect, useRef, useState } from "preact/hooks";
import { asApiError } from "../api/client";
import { Advice } from "../components/advice";
import { CommandLines } from "../components/command_lines";
import { useLiveState } from "../data/live_state";
import { refreshAll } from "../data/polling";
import { Dialog, useShowDialog } from "./dialog";
import { CheckField, type FieldErrors, FieldErrorsContext } from "./fields";
import { runSteps, type Step } from "./steps";

interface Props {
  title: string;
  verb: string;
  // There are none while the dialog still waits for what it must know.
  steps: Step[];
  // This says what will be lost, and makes the action a destructive one.
  loss?: ComponentChildren;
  // Where data may be lost for good, the user must first tick this statement.
  confirmation?: string;
  // These are the mistakes that the page can see by itself, by the name of their field.
  mistakes?: FieldErrors;
  // This asks the daemon for more mistakes, just before the steps run.
  checkFirst?: () => Promise<FieldErrors>;
  // A refusal goes beside the first field whose pattern fits "KIND: MESSAGE".
  fieldPatterns?: Record<string, RegExp>;
  // This returns the dialog that follows, if any.
  onDone?: (result: unknown) => ComponentChildren;
  children?: ComponentChildren;
}

// The user may have closed a dialog while its steps ran, and must still learn that they have failed.
function FailureDialog({ title, message }: { title: string; message: string }) {
  return (
    <Dialog title={`This has failed: ${title}`}>
      <p class="note bad" role="alert">
        <Advice text={message} />
      </p>
    </Dialog>
  );
}

// Every change is made through this dialog, which shows the commands that do the same, and asks.
export function ActionDialog({
  title,
  verb,
  steps,
  loss,
  confirmation,
  mistakes = {},
  checkFirst,
  fieldPatterns = {},
  onDone,
  children,
}: Props) {
  const show = useShowDialog();
  const { isLive } = useLiveState();
  const form = useRef<HTMLFormElement>(null);
  const [errors, setErrors] = useState<FieldErrors>({});
  // While the steps run, the page's view of what remains to be done changes, so the dialog holds on to them.
  const [running, setRunning] = useState<Step[] | null>(null);
  // A tick holds only for the commands that were shown when it was made.
  const [confirmedLines, setConfirmedLines] = useState("");
  const lines = (running ?? steps).map((step) => step.line);
  const isConfirmed = lines.length > 0 && confirmedLines === lines.join("\n");
  useEffect(() => {
    if (Object.keys(errors).length > 0) form.current?.querySelector<HTMLElement>("[aria-invalid=true]")?.focus();
  }, [errors]);

  async function submit(event: Event) {
    event.preventDefault();
    if (running) return;
    if (Object.values(mistakes).some(Boolean)) return setErrors(mistakes);
    setErrors({});
    setRunning(steps);
    try {
      const objections = (await checkFirst?.()) ?? {};
      if (Object.values(objections).some(Boolean)) {
        setRunning(null);
        return setErrors(objections);
      }
      const result = await runSteps(steps);
      if (form.current?.isConnected) show(onDone?.(result) ?? null);
    } catch (thrown) {
      const { kind, message } = asApiError(thrown);
      const field = Object.entries(fieldPatterns).find(([, pattern]) => pattern.test(`${kind}: ${message}`))?.[0];
      setErrors({ [field ?? "form"]: message });
      setRunning(null);
      if (!form.current?.isConnected) show(<FailureDialog title={title} message={message} />);
    }
    refreshAll();
  }

  const mayRun = isLive && lines.length > 0 && (confirmation === undefined || isConfirmed);
  return (
    <Dialog title={title} isBusy={running !== null}>
      <form ref={form} noValidate onSubmit={submit} onInput={() => setErrors({})}>
        <FieldErrorsContext.Provider value={errors}>{children}</FieldErrorsContext.Provider>
        {loss && (
          <p class="note bad loss">
            <TriangleAlert size={18} />
            <span>{loss}</span>
          </p>
        )}
        {confirmation && (
          <CheckField
            label={confirmation}
            value={isConfirmed}
            onInput={(isTicked) => setConfirmedLines(isTicked ? lines.join("\n") : "")}
          />
        )}
        {lines.length > 0 && <CommandLines caption="The same in a shell" lines={lines} />}
        {errors.form && (
          <p class="note bad" role="alert">
            <Advice text={errors.form} />
          </p>
        )}
        <footer>
          <button
            type="button"
            class={loss ? "first-focus" : undefined}
            disabled={running !== null}
            onClick={() => show(null)}
          >
            Cancel
          </button>
          <button
            type="submit"
            class={loss ? "primary danger" : "primary first-focus"}
            disabled={!mayRun}
            aria-busy={running !== null}
          >
            {running ? "Working…" : verb}
          </button>
        </footer>
      </form>
    </Dialog>
  );
}
