import { useEffect, useState } from "preact/hooks";

// An address is #/SCREEN or #/SCREEN/SUBJECT.
export interface Route {
  screen: string;
  subject: string;
}

export const diskAddress = (guid: string) => `#/disks/${guid}`;
export const hostAddress = (name: string) => `#/hosts/${encodeURIComponent(name)}`;

function presentRoute(): Route {
  const [, screen = "", subject = ""] = location.hash.split("/");
  try {
    return { screen, subject: decodeURIComponent(subject) };
  } catch {
    return { screen, subject };
  }
}

export function useRoute(): Route {
  const [route, setRoute] = useState(presentRoute);
  useEffect(() => {
    const update = () => setRoute(presentRoute());
    addEventListener("hashchange", update);
    update();
    return () => removeEventListener("hashchange", update);
  }, []);
  return route;
}
