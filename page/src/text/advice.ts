// The daemon words a problem as "cause; cure". A semicolon inside brackets belongs to the cause.
export function causeAndCure(text: string): { cause: string; cure: string } {
  let depth = 0;
  for (let at = 0; at < text.length; ++at) {
    if (text[at] === "(") ++depth;
    if (text[at] === ")") --depth;
    if (depth <= 0 && text.startsWith("; ", at)) return { cause: text.slice(0, at), cure: text.slice(at + 2) };
  }
  return { cause: text, cure: "" };
}

// Cuts advice into words and the commands that it quotes, which are at the odd places.
export function splitAtCommands(text: string): string[] {
  return text.split(/`([^`]+)`|'((?:stmfadm|itadm) [^']*)'(?=$|[\s,;.)])/).filter((part) => part !== undefined);
}
