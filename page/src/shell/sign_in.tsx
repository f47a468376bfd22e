import { useState } from "preact/hooks";
import { FieldErrorsContext, SecretField } from "../actions/fields";
import { CommandLines } from "../components/command_lines";
import { Brand } from "./brand";

// `reason` says why the last token no longer works.
export function SignIn({ reason, onToken }: { reason: string; onToken: (token: string) => void }) {
  const [token, setToken] = useState("");
  const [error, setError] = useState(reason);
  const submit = (event: Event) => {
    event.preventDefault();
    if (/^\w+$/.test(token.trim())) onToken(token.trim());
    else setError("Paste the token as create-token has printed it. It begins with twinstar_.");
  };
  return (
    <main class="centred">
      <form class="card" onSubmit={submit}>
        <Brand />
        <h1>Sign in</h1>
        <FieldErrorsContext.Provider value={{ token: error }}>
          <SecretField
            name="token"
            label="Token"
            hint="This tab keeps it until you close the tab or sign out."
            value={token}
            onInput={setToken}
          />
        </FieldErrorsContext.Provider>
        <button type="submit" class="primary">
          Sign in
        </button>
        <CommandLines caption="To make a token, on either node" lines={["stmfadm create-token --role admin NAME"]} />
      </form>
    </main>
  );
}
