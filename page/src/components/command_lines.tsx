import { Check, Copy } from "lucide-preact";
import { useState } from "preact/hooks";

export function CommandLines({ caption, lines }: { caption: string; lines: string[] }) {
  const text = lines.join("\n");
  const [copied, setCopied] = useState("");
  const copy = () => navigator.clipboard.writeText(text).then(() => setCopied(text));
  return (
    <figure class="command-lines">
      <figcaption>
        {caption}
        <button type="button" onClick={copy}>
          {copied === text ? <Check size={14} /> : <Copy size={14} />}
          {copied === text ? "Copied" : "Copy"}
        </button>
      </figcaption>
      <pre>{text}</pre>
    </figure>
  );
}
