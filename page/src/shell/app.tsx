import { useEffect, useState } from "preact/hooks";
import { onSignOut, storedToken, storeToken, takeTokenFromAddress } from "../api/token_store";
import { Frame } from "./frame";
import { SignIn } from "./sign_in";
import { applySavedTheme } from "./theme_button";

applySavedTheme();
takeTokenFromAddress();

export function App() {
  const [token, setToken] = useState(storedToken);
  const [reason, setReason] = useState("");
  useEffect(() => {
    const followLink = () => takeTokenFromAddress() && setToken(storedToken());
    addEventListener("hashchange", followLink);
    return onSignOut((why) => {
      setReason(why);
      setToken(null);
    });
  }, []);
  if (token !== null) return <Frame key={token} />;
  const signIn = (typed: string) => {
    storeToken(typed);
    setToken(typed);
  };
  return <SignIn reason={reason} onToken={signIn} />;
}
