import { type ComponentChildren, createContext } from "preact";
import { useContext, useId } from "preact/hooks";
import { Advice } from "../components/advice";

export type FieldErrors = Record<string, string | false | undefined>;
export const FieldErrorsContext = createContext<FieldErrors>({});

interface FieldProps {
  name: string;
  label: string;
  hint?: ComponentChildren;
  value: string;
  onInput: (value: string) => void;
}

interface ControlProps {
  id: string;
  value: string;
  onInput: (event: { currentTarget: { value: string } }) => void;
  "aria-invalid": boolean;
  "aria-describedby": string;
}

function Field({ field, control }: { field: FieldProps; control: (props: ControlProps) => ComponentChildren }) {
  const id = useId();
  const error = useContext(FieldErrorsContext)[field.name];
  return (
    <div class="field">
      <label for={id}>{field.label}</label>
      {control({
        id,
        value: field.value,
        onInput: (event) => field.onInput(event.currentTarget.value),
        "aria-invalid": Boolean(error),
        "aria-describedby": `${id}-note`,
      })}
      <p id={`${id}-note`} class={error ? "error" : "hint"} aria-live="polite">
        {error ? <Advice text={error} /> : field.hint}
      </p>
    </div>
  );
}

const verbatim = { autocomplete: "off", autocapitalize: "off", spellcheck: false } as const;

export function TextField({
  placeholder,
  suggestions,
  ...field
}: FieldProps & { placeholder?: string; suggestions?: string[] }) {
  const control = (props: ControlProps) => (
    <>
      <input {...props} {...verbatim} placeholder={placeholder} list={`${props.id}-list`} />
      <datalist id={`${props.id}-list`}>
        {[...new Set(suggestions)].map((suggestion) => (
          <option key={suggestion} value={suggestion} />
        ))}
      </datalist>
    </>
  );
  return <Field field={field} control={control} />;
}

export function SecretField(field: FieldProps) {
  return <Field field={field} control={(props) => <input {...props} type="password" autocomplete="new-password" />} />;
}

export function SelectField({ choices, ...field }: FieldProps & { choices: { value: string; label: string }[] }) {
  const control = (props: ControlProps) => (
    <select {...props}>
      {choices.map(({ value, label }) => (
        <option key={value} value={value}>
          {label}
        </option>
      ))}
    </select>
  );
  return <Field field={field} control={control} />;
}

export function CheckField({
  label,
  value,
  onInput,
}: {
  label: string;
  value: boolean;
  onInput: (value: boolean) => void;
}) {
  return (
    <label class="check">
      <input type="checkbox" checked={value} onInput={(event) => onInput(event.currentTarget.checked)} />
      {label}
    </label>
  );
}

// Returns the mistake in a CHAP secret, if it has one.
export function secretMistake(secret: string): string | false {
  const bytes = new TextEncoder().encode(secret).length;
  return (bytes < 12 || bytes > 255) && "Give a secret of 12 to 255 characters.";
}

// A host may log in under any name, but one without a standard prefix is more likely its short name or its address.
export function hostMistake(name: string, loggedIn: string[]): string | false {
  if (/^(iqn|eui|naa)\./i.test(name) || loggedIn.includes(name)) return false;
  const meant = loggedIn.find((known) => known.endsWith(`:${name}`));
  return `Give the host's whole iSCSI name, such as ${meant ?? "iqn.2004-10.com.example:web1"}.`;
}
