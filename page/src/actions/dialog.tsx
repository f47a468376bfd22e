import { X } from "lucide-preact";
import { type ComponentChildren, createContext } from "preact";
import { useContext, useEffect, useId, useLayoutEffect, useRef, useState } from "preact/hooks";

const DialogContext = createContext<(dialog: ComponentChildren) => void>(() => {});

// Returns the function that shows a dialog in place of any other. Null closes it.
export const useShowDialog = () => useContext(DialogContext);

// The dialog lives here and not beside its button, since what it changes may take that button off the screen.
export function DialogHost({ children }: { children: ComponentChildren }) {
  const [dialog, setDialog] = useState<ComponentChildren>(null);
  // A dialog is about the screen that it was opened on, and would mislead above another.
  useEffect(() => {
    const close = () => setDialog(null);
    addEventListener("hashchange", close);
    return () => removeEventListener("hashchange", close);
  }, []);
  return (
    <DialogContext.Provider value={setDialog}>
      {children}
      {dialog}
    </DialogContext.Provider>
  );
}

// The browser's own modal dialog keeps the focus inside, closes on Escape, and gives the focus back.
export function Dialog({
  title,
  isBusy = false,
  children,
}: {
  title: string;
  isBusy?: boolean;
  children: ComponentChildren;
}) {
  const element = useRef<HTMLDialogElement>(null);
  const show = useShowDialog();
  const id = useId();
  useLayoutEffect(() => {
    const dialog = element.current as HTMLDialogElement;
    dialog.showModal();
    dialog.querySelector<HTMLElement>("input, select, textarea, .first-focus")?.focus();
    return () => dialog.close();
  }, []);
  const cancel = (event: Event) => {
    event.preventDefault();
    if (!isBusy) show(null);
  };
  // A browser closes a dialog at the second Escape, whatever the page says.
  const forget = () => element.current?.isConnected && show(null);
  return (
    <dialog ref={element} aria-labelledby={id} onCancel={cancel} onClose={forget}>
      <header>
        <h2 id={id}>{title}</h2>
        <button type="button" class="plain" aria-label="Close" disabled={isBusy} onClick={() => show(null)}>
          <X size={18} />
        </button>
      </header>
      {children}
    </dialog>
  );
}
