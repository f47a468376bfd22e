import { SunMoon } from "lucide-preact";

const key = "twinstar-theme";

// Without a saved choice, the page follows the system.
export function applySavedTheme() {
  document.documentElement.style.colorScheme = localStorage.getItem(key) ?? "";
}

function switchTheme() {
  const systems = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  const wanted = (localStorage.getItem(key) ?? systems) === "dark" ? "light" : "dark";
  if (wanted === systems) localStorage.removeItem(key);
  else localStorage.setItem(key, wanted);
  applySavedTheme();
}

export function ThemeButton() {
  const label = "Switch between light and dark";
  return (
    <button type="button" class="plain" aria-label={label} title={label} onClick={switchTheme}>
      <SunMoon size={18} />
    </button>
  );
}
