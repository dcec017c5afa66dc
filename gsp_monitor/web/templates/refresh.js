"use strict";
const INTERVAL = 2000, TIMEOUT = 15000, STALLED_AFTER = 60000;
const main = document.querySelector("main");
const banner = document.getElementById("unreachable");
const search = document.querySelector("input[name=find]");
const quantity = new URLSearchParams(location.search).get("quantity");
let sensor = new URLSearchParams(location.search).get("sensor") ?? "", reveal = false;
let freshAt = new Date(), latest = 0, timer;

function warn(problem) {
  banner.hidden = !problem;
  main.classList.toggle("stale", Boolean(problem));
  const text = problem ? `${problem} What follows is from ${freshAt.toLocaleString()}.` : "";
  if (banner.textContent !== text) banner.textContent = text;
}

// Only what changed is replaced, so that scrolling and typing are not disturbed.
function show(page) {
  const time = page.querySelector("main").dataset.time;
  for (const part of document.querySelectorAll("[data-live]")) {
    const fresh = page.getElementById(part.id);
    if (fresh.isEqualNode(part)) continue;
    const focused = part.querySelector("a:focus")?.getAttribute("href");
    part.replaceChildren(...fresh.childNodes);
    if (focused) part.querySelector(`a[href="${focused}"]`)?.focus({preventScroll: true});
  }
  if (reveal) document.getElementById("detail").scrollIntoView({block: "nearest"});
  reveal = false;
  document.title = page.title;
  if (time !== main.dataset.time) freshAt = new Date();
  main.dataset.time = time;
  const stalled = new Date() - freshAt > STALLED_AFTER;
  warn(stalled ? "The daemon answers, but is busy or stands still." : "");
}

function address() {
  const asked = Object.entries({quantity, find: search.value, sensor}).filter(([, text]) => text);
  return `?${new URLSearchParams(asked)}`;
}

async function refresh() {
  const turn = ++latest;
  clearTimeout(timer);
  if (document.hidden) return;
  try {
    const response = await fetch(address(), {signal: AbortSignal.timeout(TIMEOUT)});
    if (!response.ok) throw new Error(response.statusText);
    const text = await response.text();
    if (turn === latest) show(new DOMParser().parseFromString(text, "text/html"));
  } catch {
    if (turn === latest) warn("The daemon cannot be reached.");
  }
  if (turn === latest) refreshIn(INTERVAL);
}

function refreshIn(milliseconds) {
  clearTimeout(timer);
  timer = setTimeout(refresh, milliseconds);
}

main.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='?sensor=']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  sensor = new URLSearchParams(link.getAttribute("href")).get("sensor");
  reveal = Boolean(sensor);
  history.replaceState(null, "", address());
  refresh();
});
search.addEventListener("input", () => refreshIn(250));
document.addEventListener("visibilitychange", refresh);
refreshIn(INTERVAL);
