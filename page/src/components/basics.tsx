import type { LucideIcon } from "lucide-preact";
import type { ComponentChildren } from "preact";
import { useEffect, useId, useRef } from "preact/hooks";

export type Tone = "good" | "neutral" | "info" | "warning" | "bad";

export function Badge({ tone, children }: { tone: Tone; children: ComponentChildren }) {
  return <span class={`badge ${tone}`}>{children}</span>;
}

// A name comes from a user or a host, so its direction must not leak into the text around it.
export function Name({ children }: { children: string }) {
  return <bdi class="name">{children}</bdi>;
}

interface SectionProps {
  title: string;
  actions?: ComponentChildren;
  children: ComponentChildren;
}

export function Card({ title, actions, children }: SectionProps) {
  const id = useId();
  return (
    <section class="card" aria-labelledby={id}>
      <header>
        <h2 id={id}>{title}</h2>
        {actions && <div class="actions">{actions}</div>}
      </header>
      {children}
    </section>
  );
}

// The heading takes the focus, so that a keyboard or a screen reader goes on from the top of the new screen.
export function ScreenHeader({ title, actions, children }: SectionProps) {
  const heading = useRef<HTMLHeadingElement>(null);
  useEffect(() => heading.current?.focus(), []);
  useEffect(() => {
    document.title = `${title} · Twinstar`;
  }, [title]);
  return (
    <header class="screen-header">
      <div>
        <h1 ref={heading} tabIndex={-1}>
          <Name>{title}</Name>
        </h1>
        <p>{children}</p>
      </div>
      {actions && <div class="actions">{actions}</div>}
    </header>
  );
}

export function Empty({
  icon: Icon,
  title,
  children,
}: {
  icon: LucideIcon;
  title: string;
  children?: ComponentChildren;
}) {
  return (
    <div class="empty">
      <Icon size={28} strokeWidth={1.5} />
      <strong>{title}</strong>
      {children}
    </div>
  );
}

export function Facts({ facts }: { facts: [string, ComponentChildren][] }) {
  return (
    <dl class="facts">
      {facts.map(([term, value]) => (
        <div key={term}>
          <dt>{term}</dt>
          <dd>{value}</dd>
        </div>
      ))}
    </dl>
  );
}

export function Meter({ label, fraction, tone = "info" }: { label: string; fraction: number; tone?: Tone }) {
  return <progress class={tone} aria-label={label} max={1} value={fraction} />;
}
