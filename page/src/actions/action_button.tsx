import type { LucideIcon } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useLiveState } from "../data/live_state";
import { useShowDialog } from "./dialog";

interface Props {
  label: string;
  // This tells apart the buttons of a table's rows for those who cannot see the rows.
  subject?: string;
  icon?: LucideIcon;
  look?: "primary" | "danger" | "small" | "small danger";
  dialog: ComponentChildren;
}

// Opens the dialog of a change. A viewer has no such buttons, and nobody can act on a page that is out of date.
export function ActionButton({ label, subject, icon: Icon, look, dialog }: Props) {
  const { token, isLive } = useLiveState();
  const show = useShowDialog();
  if (token.role !== "admin") return null;
  return (
    <button
      type="button"
      class={look}
      aria-label={subject && `${label}: ${subject}`}
      disabled={!isLive}
      onClick={() => show(dialog)}
    >
      {Icon && <Icon size={16} />}
      {label}
    </button>
  );
}
