// The server draws every page. This script posts forms in the order of their changes, and then
// brings the page into step with the server's, without disturbing what the user is typing.
import { enableDropping } from "./dropping.js";
import { enableSuggestions } from "./suggestions.js";

const POLL_MS = 400;
const ALIVE_MS = 60_000;
const GONE = "phasefix is no longer running. Your job and its runs are saved. Start it again to go on.";
const toast = document.getElementById("toast");
let queue = Promise.resolve();
let waiting = 0;
let timer;

function say(text, isWrong = false) {
  toast.textContent = text.replaceAll("`", "");
  toast.className = isWrong ? "wrong" : "";
}

async function request(address, options) {
  const response = await fetch(address, options).catch(() => Promise.reject(new Error(GONE)));
  const answer = await response.json().catch(() => ({}));
  if (!response.ok) throw new Error(answer.error ?? "That did not work, by a fault in phasefix.");
  return answer;
}

// Makes `node` like `fresh`. Elements are reused, so that they keep the focus and stay unfolded.
function morph(node, fresh) {
  if (node.nodeType !== Node.ELEMENT_NODE) {
    if (node.nodeValue !== fresh.nodeValue) node.nodeValue = fresh.nodeValue;
    return;
  }
  if (node.hasAttribute("data-keep")) return;
  const hasNewValue = node.getAttribute("value") !== fresh.getAttribute("value");
  for (const name of node.getAttributeNames()) {
    if (!fresh.hasAttribute(name) && name !== "open") node.removeAttribute(name);
  }
  for (const { name, value } of fresh.attributes) {
    const isTheUsers = name === "aria-expanded";
    if (!isTheUsers && node.getAttribute(name) !== value) node.setAttribute(name, value);
  }
  morphChildren(node, fresh);
  if (node.matches("[type=checkbox], [type=radio]")) node.checked = node.defaultChecked;
  else if (node.matches("input") && hasNewValue && node !== document.activeElement) {
    node.value = node.defaultValue;
  }
}

function morphChildren(node, fresh) {
  const isAlike = (one, other) => one.nodeName === other.nodeName && one.id === other.id;
  const wanted = [...fresh.childNodes];
  let current = node.firstChild;
  for (const [index, child] of wanted.entries()) {
    const isWantedLater = (old) => old.id && wanted.slice(index).some((it) => isAlike(old, it));
    while (current && !isAlike(current, child) && !isWantedLater(current)) {
      const next = current.nextSibling;
      current.remove();
      current = next;
    }
    if (current && isAlike(current, child)) {
      morph(current, child);
      current = current.nextSibling;
    } else node.insertBefore(child, current);
  }
  while (current) {
    const next = current.nextSibling;
    current.remove();
    current = next;
  }
}

async function redraw() {
  clearTimeout(timer);
  const before = queue;
  const response = await fetch(location.href).catch(() => null);
  if (!response) return say(GONE, true);
  if (response.redirected) return location.replace(response.url);
  const fresh = new DOMParser().parseFromString(await response.text(), "text/html");
  if (waiting || before !== queue) return; // a newer change draws the page itself
  if (!fresh.getElementById("content")) return say("This page failed, by a fault in phasefix.", true);
  for (const id of ["top", "content"]) morph(document.getElementById(id), fresh.getElementById(id));
  watch();
}

function watch() {
  clearTimeout(timer);
  if (document.querySelector("[data-busy]")) timer = setTimeout(redraw, POLL_MS);
}

// `work` returns the server's answer, once everything before it has been answered.
function act(work) {
  waiting++;
  document.body.setAttribute("aria-busy", "true");
  queue = queue.then(async () => {
    say("");
    const answer = await work().catch((error) => ({ error: error.message }));
    waiting--;
    if (answer.go) return location.assign(answer.go);
    if (answer.ended) return end();
    say(answer.error ?? answer.say ?? "", Boolean(answer.error));
    if (waiting) return;
    redraw().then(() => waiting || document.body.removeAttribute("aria-busy"));
  });
}

function end() {
  clearTimeout(timer);
  const section = Object.assign(document.createElement("section"), { className: "alone" });
  section.textContent = GONE;
  document.body.replaceChildren(section);
}

document.addEventListener("submit", (event) => {
  const form = event.target;
  if (form.method !== "post") return;
  event.preventDefault();
  if (form.dataset.confirm && !confirm(form.dataset.confirm)) return;
  const body = new URLSearchParams(new FormData(form, event.submitter));
  act(async () => {
    const answer = await request(form.action, { method: "POST", body });
    if ("reset" in form.dataset) form.reset();
    return answer;
  });
});

document.addEventListener("change", ({ target }) => {
  if (target.form && "auto" in target.form.dataset) target.form.requestSubmit();
});

document.addEventListener("click", (event) => {
  const link = event.target.closest("a[href]:not([download], [target])");
  const word = event.target.closest("[data-type]");
  if (word) {
    word.form.elements.value.value = word.dataset.type;
    word.form.requestSubmit();
  } else if (link?.getAttribute("href").startsWith("#")) {
    document.getElementById(link.hash.slice(1))?.closest("details")?.setAttribute("open", "");
  } else if (link && waiting) {
    event.preventDefault(); // or the last value typed might not be saved
    act(async () => ({ go: link.href }));
  }
});

document.addEventListener("keydown", ({ key }) => key === "Escape" && say(""));
toast.addEventListener("click", () => say(""));

// The report tells of a satellite that was clicked in it, or of a span that was dragged.
addEventListener("message", ({ source, data }) => {
  const form = document.getElementById("strike");
  if (!form || source !== document.getElementById("report").contentWindow) return;
  for (const name of ["satellite", "start", "end"]) {
    if (typeof data?.[name] === "string") form.elements[name].value = data[name];
  }
});

enableSuggestions(request);
enableDropping({ act, request, say });
setInterval(() => fetch(`${document.body.dataset.root}alive`).catch(() => {}), ALIVE_MS);
watch();
