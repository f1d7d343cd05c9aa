// The states of a dataflow analysis: around a line, and step by step.

import { commandAt, stateAt } from "./data.js";
import { button, html, note, table } from "./dom.js";

/** @import { Place, States } from "./data.js" */

const ABSENT = { set: "no", map: "top", graph: "nothing" };

/**
 * Each name of a state, with its value in words.
 * @param {States} states
 * @param {number} index
 */
function valuesAt(states, index) {
  /** @type {Map<string, string>} */
  const values = new Map();
  for (const item of [...stateAt(states, index)].map((own) => states.items[own]).sort()) {
    const [name, value = "yes"] = item.split("\t");
    values.set(name, values.has(name) ? `${values.get(name)}, ${value}` : value);
  }
  return values;
}

/**
 * States side by side, in pairs. A value stands out if it differs from the first of its pair, or from the first pair's.
 * @param {States} states
 * @param {string[]} headings
 * @param {number[]} indices
 */
function stateTable(states, headings, indices) {
  const columns = indices.map((index) => valuesAt(states, index));
  const names = [...new Set(columns.flatMap((column) => [...column.keys()]))].sort(new Intl.Collator("en", { numeric: true }).compare);
  const rest = { set: "The set is empty.", map: "Every variable is top: nothing is known of it.", graph: "No pointer has a target." };
  if (!names.length) return note(rest[states.form]);
  const rows = table(["", ...headings], names, (name) => {
    const values = columns.map((column) => column.get(name) ?? ABSENT[states.form]);
    /** @param {number} at */
    const look = (at) => (at > 1 && values[at] !== values[at - 2] ? "differs" : at % 2 && values[at] !== values[at - 1] ? "new" : null);
    return [name, ...values.map((value, at) => html("span", { class: look(at) }, [value]))];
  });
  return html("div", {}, [rows, states.form === "map" && note("All other variables are top: nothing is known of them.")]);
}

/**
 * @param {Place} place
 * @param {string} analysis
 */
function command(place, analysis) {
  return commandAt(place, analysis === "points-to" ? "points-to --flow-sensitive" : `dataflow ${analysis}`);
}

/**
 * @param {Place} place
 * @param {number} analysis
 */
export function factsPanel(place, analysis) {
  const [[name, states], first] = [place.code.analyses[analysis], 2 * place.span];
  if (place.span >= states.spans) return note("These states are too large for the page. See ", html("code", {}, [command(place, name)]));
  if (typeof states.mop === "number") {
    const indices = [first, first + 1, states.mop + first, states.mop + first + 1];
    const meaning = note("MFP is the fixpoint that the worklist finds. MOP is the join over all paths.");
    return html("div", {}, [stateTable(states, ["MFP before", "MFP after", "MOP before", "MOP after"], indices), meaning]);
  }
  const mop = states.mop === "distributive"
    ? note("This analysis is distributive, so its fixpoint (MFP) is also the join over all paths (MOP).")
    : note("For the join over all paths, see ", html("code", {}, [`${command(place, name)} --solution mop`]));
  return html("div", {}, [stateTable(states, ["Before", "After"], [first, first + 1]), mop]);
}

/**
 * @param {Place} place
 * @param {number} analysis
 * @param {(block: number, queued: number[]) => void} showStep
 */
export function worklistPanel(place, analysis, showStep) {
  const [name, states] = place.code.analyses[analysis];
  if (!states.steps.length) return note("The page has no steps for this analysis here. See ", html("code", {}, [`${command(place, name)} --steps`]));
  /** @param {number} block */
  const blockName = (block) => place.code.blocks[block].name;
  const [status, body] = [html("span", { role: "status" }), html("div")];
  let current = 0;
  /** @param {number} move */
  function go(move) {
    current = Math.max(0, Math.min(states.steps.length - 1, current + move));
    const [block, state, queued] = states.steps[current];
    const end = current + 1 === states.steps.length ? " The worklist is empty: this is the fixpoint." : "";
    status.textContent = `Step ${current + 1} of ${states.steps.length}: take ${blockName(block)}, queue ${queued.map(blockName).join(", ") || "nothing"}.${end}`;
    body.replaceChildren(stateTable(states, [`Top of ${blockName(block)}`, "Bottom"], [state, state + 1]));
    showStep(block, queued);
  }
  go(0);
  return html("div", {}, [html("p", {}, [button("Back", () => go(-1)), " ", button("Step", () => go(1)), "\u2003", status]), body]);
}
