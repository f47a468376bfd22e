import { createContext } from "preact";
import { useContext } from "preact/hooks";
import type { Overview, Token } from "../api/types";
import type { KnownEvent } from "./history";
import type { Polled } from "./polling";
import type { Rates } from "./rates";

// What every screen may want to know. It is kept up to date whichever screen is shown.
export interface LiveState {
  token: Token;
  overview: Overview;
  isLive: boolean;
  rates: Rates;
  history: Polled<KnownEvent[]>;
}

export const LiveStateContext = createContext<LiveState | null>(null);

export function useLiveState(): LiveState {
  const state = useContext(LiveStateContext);
  if (state === null) throw new Error("a screen is shown outside of the frame");
  return state;
}
