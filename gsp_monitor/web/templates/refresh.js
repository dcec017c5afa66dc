"use strict";
const INTERVAL = 2000, TIMEOUT = 15000, STALLED_AFTER = 60000;
const main = document.querySelector("main");
const banner = document.getElementById("unreachable");
const search = document.querySelector("input[name=find]");
const asked = (key, query = location.search) => new URLSearchParams(query).get(key) ?? "";
const quantity = asked("quantity");
let sensor = asked("sensor"), span = asked("span"), title = document.title;
let freshAt = new Date(), latest = 0, timer, pressed = false, afterwards = null, opener = null;

function warn(problem, state) {
  banner.hidden = !problem;
  main.classList.toggle("stale", Boolean(problem));
  const since = new Date(1000 * main.dataset.time).toISOString().slice(0, 19).replace("T", " ");
  const text = problem ? `${problem} What follows is from ${since} UTC.` : "";
  if (banner.textContent !== text) banner.textContent = text;
  document.title = problem ? title.replace(/[^:]*$/, ` ${state} · gsp-monitor`) : title;
}

// Nodes are changed in place, so that clicks, focus, scrolling and selected text survive.
function patch(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (old.nodeName !== fresh.nodeName) return old.replaceWith(fresh);
  if (!old.tagName) return void (old.data = fresh.data);
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const {name, value} of fresh.attributes) {
    if (old.getAttribute(name) !== value) old.setAttribute(name, value);
  }
  const olds = [...old.childNodes], news = [...fresh.childNodes];
  news.forEach((node, at) => (at < olds.length ? patch(olds[at], node) : old.append(node)));
  olds.slice(news.length).forEach((node) => node.remove());
}

function show(page) {
  const time = page.querySelector("main").dataset.time, selection = getSelection();
  for (const part of document.querySelectorAll("[data-live]")) {
    const selected = !selection.isCollapsed && part.contains(selection.anchorNode);
    // What is being copied stands still, unless it is word of a problem.
    if (!selected || afterwards || part.id === "problems") patch(part, page.getElementById(part.id));
  }
  afterwards?.();
  afterwards = null;
  title = page.title;
  if (time !== main.dataset.time) freshAt = new Date();
  main.dataset.time = time;
  const stalled = new Date() - freshAt > STALLED_AFTER;
  warn(stalled ? "The daemon answers, but is busy or stands still." : "", "stalled");
}

function address() {
  const keys = Object.entries({quantity, find: search.value, sensor, span});
  return `?${new URLSearchParams(keys.filter(([, text]) => text))}`;
}

async function refresh() {
  const turn = ++latest;
  clearTimeout(timer);
  if (document.hidden) return;
  try {
    const response = await fetch(address(), {signal: AbortSignal.timeout(TIMEOUT)});
    if (!response.ok) throw new Error(response.statusText);
    const text = await response.text();
    // Rows may change places, and must not do so under a finger.
    if (turn === latest && !pressed) show(new DOMParser().parseFromString(text, "text/html"));
  } catch {
    if (turn === latest) warn("The daemon cannot be reached.", "unreachable");
  }
  if (turn === latest) refreshIn(INTERVAL);
}

function refreshIn(milliseconds) {
  clearTimeout(timer);
  timer = setTimeout(refresh, milliseconds);
}

function look(query) {
  [sensor, span] = [asked("sensor", query), asked("span", query)];
  afterwards = () => {
    if (sensor) return document.getElementById("detail").scrollIntoView({block: "nearest"});
    opener?.focus({preventScroll: true});
    opener?.scrollIntoView({block: "nearest"});
  };
  refresh();
}

function go(query) {
  const before = address();
  look(query);
  if (address() !== before) history.pushState(null, "", address());
}

main.addEventListener("click", (event) => {
  const link = event.target.closest("a[href^='?sensor=']");
  if (!link || event.ctrlKey || event.metaKey || event.shiftKey) return;
  event.preventDefault();
  if (!link.closest("#detail")) opener = link;
  go(link.getAttribute("href"));
});
search.form.addEventListener("submit", (event) => {
  event.preventDefault();
  refresh();
});
search.addEventListener("input", () => refreshIn(250));
addEventListener("keydown", (event) => event.key === "Escape" && sensor && go(""));
addEventListener("popstate", () => look(location.search));
addEventListener("pointerdown", (event) => (pressed = event.button === 0));
for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, () => (pressed = false));
document.addEventListener("visibilitychange", refresh);
refreshIn(INTERVAL);
