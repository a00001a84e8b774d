// The page of `millrace serve`. The part of the address after `#` says which screen it shows.
import { el, hideTip } from "../dom.js";
import { themeButton } from "../header.js";
import { askOtherTabs, connection, hasToken, setToken } from "./api.js";
import { compareScreen } from "./compare.js";
import { notice, setTitle } from "./parts.js";
import { latestScreen, runScreen } from "./run.js";
import { runsScreen } from "./runs.js";
import { startScreen } from "./start.js";

const screen = el("div");
const offline = el(
  "p",
  { class: "note offline", role: "alert", hidden: "" },
  el("b", {}, "Disconnected. "),
  "The server does not answer, so this is what was last seen. Trying again…",
);
const tabs = [
  ["#/", "Runs"],
  ["#/latest", "Latest"],
  ["#/start", "Start a run"],
].map(([href, label]) => el("a", { href: href! }, label));
let leaving = new AbortController();

/** `make` gets a signal that aborts when the reader leaves. */
function show(make: (signal: AbortSignal) => HTMLElement): void {
  leaving.abort();
  leaving = new AbortController();
  hideTip();
  screen.replaceChildren(make(leaving.signal));
}

function tokenScreen(): HTMLElement {
  setTitle("Token");
  const input = el("input", {
    type: "password",
    "aria-label": "Token",
    placeholder: "Token",
    autocomplete: "off",
    required: "",
  });
  const form = el("form", { class: "tools" }, input, el("button", { class: "primary" }, "Open"));
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    setToken(input.value.trim().replace(/^.*#token=([^&]*).*$/, "$1"));
    route();
  });
  queueMicrotask(() => input.focus());
  return notice(
    hasToken() ? "The token is wrong" : "This server needs its token",
    el(
      "p",
      {},
      hasToken() && "The server may have been started again. ",
      "Open the link that it printed, or enter the value of ",
      el("code", {}, "MILLRACE_TOKEN"),
      ".",
    ),
    form,
  );
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return text;
  }
}

function route(): void {
  const link = new URLSearchParams(location.hash.slice(1));
  if (link.has("token")) setToken(link.get("token")!);
  // The token leaves the address, so that a copied one does not give it away.
  if (link.has("token") || link.has("run"))
    history.replaceState(null, "", link.has("run") ? `#/runs/${encodeURIComponent(link.get("run")!)}` : "#/");
  const [name = "", first, second] = location.hash.split("/").slice(1).map(decoded);
  for (const tab of tabs) tab.ariaCurrent = tab.hash === `#/${name}` ? "page" : null;
  if (!hasToken()) askOtherTabs();
  show((signal) => {
    if (!hasToken()) return tokenScreen();
    if (name === "runs" && first) return runScreen(first, signal);
    if (name === "compare" && first && second) return compareScreen([first, second], signal);
    if (name === "start") return startScreen(first, signal);
    return name === "latest" ? latestScreen(signal) : runsScreen(signal);
  });
  scrollTo(0, 0);
}

for (const type of ["online", "offline", "refused"])
  connection.addEventListener(type, () => (offline.hidden = type !== "offline"));
connection.addEventListener("refused", () => show(tokenScreen));
connection.addEventListener("token", route);
addEventListener("hashchange", route);

const brand = el("a", { class: "brand", href: "#/" }, el("img", { src: "icon.svg", alt: "" }), "millrace");
document.body.append(el("nav", { class: "bar" }, brand, ...tabs, themeButton()), offline, screen);
route();
