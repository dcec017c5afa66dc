"use strict";
const INTERVAL = 2000, TIMEOUT = 15000, STALLED_AFTER = 60000;
const main = document.querySelector("main");
const banner = document.getElementById("unreachable");
const search = document.querySelector("input[name=find]");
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
    if (!fresh.isEqualNode(part)) part.replaceChildren(...fresh.childNodes);
  }
  document.title = page.title;
  if (time !== main.dataset.time) freshAt = new Date();
  main.dataset.time = time;
  const stalled = new Date() - freshAt > STALLED_AFTER;
  warn(stalled ? "The daemon answers, but is busy or stands still." : "");
}

async function refresh() {
  const turn = ++latest;
  clearTimeout(timer);
  if (document.hidden) return;
  try {
    const query = new URLSearchParams(search.value ? {find: search.value} : {});
    const response = await fetch(`?${query}`, {signal: AbortSignal.timeout(TIMEOUT)});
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

search.addEventListener("input", () => refreshIn(250));
document.addEventListener("visibilitychange", refresh);
refreshIn(INTERVAL);
