import { splitAtCommands } from "../text/advice";

// Shows a message of the daemon as a sentence, with the commands in it set off. A message that starts with a path or
// a name keeps its case.
export function Advice({ text }: { text: string }) {
  const asSentence = text.replace(/^[a-z](?=[a-z]*[ ,])/, (letter) =>
    text.startsWith("stmf") ? letter : letter.toUpperCase(),
  );
  return (
    <>{splitAtCommands(asSentence).map((part, place) => (place % 2 === 1 ? <code key={place}>{part}</code> : part))}</>
  );
}
