// Quotes a word so that a shell takes it as it is. Characters that cannot be seen, or that steer a terminal or the
// direction of text, are spelt out.
export function shellWord(word: string): string {
  if (/^[\w@%+=:,./-]+$/.test(word)) return word;
  if (!/\p{C}/u.test(word)) return `'${word.replaceAll("'", "'\\''")}'`;
  const spell = (character: string) =>
    [...new TextEncoder().encode(character)].map((byte) => `\\x${byte.toString(16).padStart(2, "0")}`).join("");
  return `$'${word.replace(/[\p{C}'\\]/gu, spell)}'`;
}

// `command` is the tool and its subcommand. An operand that looks like an option is put after "--".
export function commandLine(command: string, options: string[], ...operands: string[]): string {
  const separator = operands.some((operand) => operand.startsWith("-")) ? ["--"] : [];
  return [command, ...[...options, ...separator, ...operands].map(shellWord)].join(" ");
}
