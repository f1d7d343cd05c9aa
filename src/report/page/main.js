// Starts the page: the list of functions, the theme, and the view that the address names.

import { address, loadCode, loadOverview } from "./data.js";
import { byId, html, note } from "./dom.js";
import { showFunction } from "./function.js";
import { overviewOf } from "./overview.js";

const MAX_LISTED = 300;

const whole = await loadOverview();
const search = /** @type {HTMLInputElement} */ (byId("search"));
const listed = [...whole.functions.keys()].filter((index) => whole.functions[index].chunk !== null);
listed.sort((a, b) => (whole.functions[a].name.toLowerCase() < whole.functions[b].name.toLowerCase() ? -1 : 1));

function addressed() {
  const [index, line] = location.hash.slice(1).split(":").map((part) => Number.parseInt(part));
  return { index, line: line > 0 ? line : 0 };
}

function listFunctions() {
  const wanted = search.value.trim().toLowerCase();
  /** @param {number} index */
  const place = (index) => (whole.functions[index].name.toLowerCase() === wanted ? -0.5 : whole.functions[index].name.toLowerCase().indexOf(wanted));
  const found = listed.filter((index) => place(index) !== -1).sort((a, b) => Math.sign(place(a)) - Math.sign(place(b)));
  const links = found.slice(0, MAX_LISTED).map((index) => {
    const { name, file } = whole.functions[index];
    return html("a", { href: address(index), title: file ? `${name} in ${file}` : name, tabindex: -1, "aria-current": index === addressed().index }, [name]);
  });
  const rest = found.length > MAX_LISTED ? [`and ${found.length - MAX_LISTED} more`] : found.length ? [] : ["No such function"];
  byId("functions").replaceChildren(...links, ...rest.map((text) => note(text)));
}

async function route() {
  const [{ index, line }, hash] = [addressed(), location.hash];
  const chunk = whole.functions[index]?.chunk ?? null;
  const code = chunk === null ? null : await loadCode(chunk);
  if (hash !== location.hash) return;
  document.title = `${code ? whole.functions[index].name : whole.title} – irflow`;
  const wasTyping = document.activeElement === search;
  listFunctions();
  if (code) showFunction(byId("main"), whole, index, code, line);
  else byId("main").replaceChildren(overviewOf(whole));
  if (code && !wasTyping) /** @type {HTMLElement | null} */ (document.querySelector("[role=listbox]"))?.focus();
}

/** @param {KeyboardEvent} event In the search field or the list below it */
function moveInList(event) {
  const links = [...byId("functions").querySelectorAll("a")];
  const at = links.findIndex((link) => link === document.activeElement);
  if (event.key === "Enter" && at < 0) {
    links[0]?.focus();
    links[0]?.click();
  } else if (event.key === "ArrowDown" || event.key === "ArrowUp") {
    (links[Math.min(links.length - 1, at + (event.key === "ArrowDown" ? 1 : -1))] ?? search).focus();
  } else {
    return;
  }
  event.preventDefault();
}

function switchTheme() {
  const { style } = document.documentElement;
  const isDark = style.colorScheme ? style.colorScheme === "dark" : matchMedia("(prefers-color-scheme: dark)").matches;
  style.colorScheme = isDark ? "light" : "dark";
}

byId("title").textContent = whole.title;
byId("theme").addEventListener("click", switchTheme);
search.addEventListener("input", listFunctions);
search.parentElement?.addEventListener("keydown", moveInList);
document.addEventListener("keydown", (event) => {
  if (event.key !== "/" || document.activeElement === search) return;
  event.preventDefault();
  search.focus();
  search.select();
});
addEventListener("hashchange", route);
await route();
