// The call graph, from one function outward: callers to the left, callees to the right.

import { address } from "./data.js";
import { button, counted, html } from "./dom.js";

/** @import { Overview } from "./data.js" */

/**
 * The functions that one calls, or is called by, each with whether that is only through a pointer.
 * @param {Overview} overview
 * @param {number} index
 * @param {boolean} isOutward
 * @returns {Map<number, boolean>}
 */
function neighbours({ functions, indirect, callees }, index, isOutward) {
  const named = isOutward ? functions[index].calls : [...functions.keys()].filter((caller) => functions[caller].calls.includes(index));
  const pointed = isOutward
    ? indirect.filter((call) => call.caller === index).flatMap((call) => callees[call.callees])
    : indirect.filter((call) => callees[call.callees].includes(index)).map((call) => call.caller);
  return new Map([...named, ...pointed].map((other) => [other, !named.includes(other)]));
}

/**
 * Choosing a function in it opens the next column beside it.
 * @param {Overview} overview
 * @param {number} index
 * @param {boolean} isOutward
 */
function column(overview, index, isOutward) {
  const [{ name, chunk }, found] = [overview.functions[index], neighbours(overview, index, isOutward)];
  const leaves = isOutward && overview.indirect.some((call) => call.caller === index && call.external);
  const link = chunk === null ? name : html("a", { href: address(index) }, [name]);
  const root = html("div", { class: "column" }, [html("h3", {}, isOutward ? [link, " calls"] : ["Callers of ", link])]);
  root.append(html("p", { class: "dim" }, [counted(found.size, "function"), leaves && ", and code outside"]));
  for (const [other, isIndirect] of found) {
    const text = `${isIndirect ? "⇢" : "→"} ${overview.functions[other].name}`;
    const entry = button(text, () => {
      const beyond = () => (isOutward ? root.nextElementSibling : root.previousElementSibling);
      while (beyond()) beyond()?.remove();
      root.querySelector("[aria-current]")?.removeAttribute("aria-current");
      entry.ariaCurrent = "true";
      const next = column(overview, other, isOutward);
      root.insertAdjacentElement(isOutward ? "afterend" : "beforebegin", next);
      next.scrollIntoView({ block: "nearest", inline: "nearest" });
    }, { title: isIndirect ? `${overview.functions[other].name}, through a pointer` : overview.functions[other].name });
    root.append(entry);
  }
  return root;
}

/**
 * @param {Overview} overview
 * @param {number} index
 */
export function callsPanel(overview, index) {
  return html("div", { class: "columns" }, [column(overview, index, false), column(overview, index, true)]);
}
