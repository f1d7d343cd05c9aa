// The three panes of a function: source, IR and control flow. Choosing in one shows in all.

import { button, counted, html, note, reveal } from "./dom.js";
import { draw, makeButton } from "./drawing.js";

/** @import { Code, Instruction, Place } from "./data.js" */
/** @typedef {(chosen: { span?: number | null, block?: number, instruction?: Instruction }) => void} Choose */
/** @typedef {{ root: HTMLElement, show: (place: Place, queued: number[]) => void }} Pane */

const MARKS = { "": "", changed: "−", missed: "!", kept: "" };
/** @type {Record<string, number | undefined>} */
const MOVES = { ArrowDown: 1, ArrowUp: -1, PageDown: 15, PageUp: -15, End: Infinity, Home: -Infinity };

/**
 * @param {string} title
 * @param {HTMLElement} body
 * @param {HTMLElement | null} legend
 */
function pane(title, body, legend = null) {
  return html("section", {}, [html("h2", {}, [title, legend]), body]);
}

/**
 * Rows of code that the arrow keys move through.
 * @param {string} label
 * @param {HTMLElement[]} rows Those with the role of an option can be chosen
 */
function listbox(label, rows) {
  const root = html("div", { class: "scroll code", role: "listbox", tabindex: 0, "aria-label": label }, rows);
  const options = rows.filter((row) => row.role === "option");
  let current = 0;
  root.addEventListener("keydown", (event) => {
    const move = MOVES[event.key];
    if (move === undefined) return;
    event.preventDefault();
    options[Math.max(0, Math.min(options.length - 1, current + move))]?.click();
  });
  /** @param {number} index Among the options */
  function select(index) {
    if (!options[index]) return;
    options[current].ariaSelected = "false";
    current = index;
    Object.assign(options[index], { ariaSelected: "true", id: `${label}-${index}` });
    root.setAttribute("aria-activedescendant", options[index].id);
    reveal(root, options[index]);
  }
  return { root, options, select };
}

/**
 * @param {Code} code
 * @param {Choose} choose
 * @returns {Pane}
 */
export function sourcePane(code, choose) {
  const spans = new Map(code.lines.map((line, span) => [line, span]));
  const numbers = [...new Set([...code.source.keys()].map((index) => code.first + index).concat(code.lines))].sort((a, b) => a - b);
  const rows = numbers.map((number) => {
    const [span, text] = [spans.get(number), code.source[number - code.first] ?? ""];
    const attributes = span === undefined ? { class: "idle", role: null } : { class: null, role: "option" };
    return html("div", { ...attributes, "data-mark": number, onclick: span === undefined ? null : () => choose({ span }) }, [text || " "]);
  });
  const { root, options, select } = listbox("Source", rows);
  root.style.setProperty("--gutter", `${String(numbers.at(-1)).length + 1}ch`);
  /** @param {Place} place */
  function show({ span }) {
    root.querySelector(".chosen")?.classList.remove("chosen");
    options[span].classList.add("chosen");
    select(span);
  }
  return { root: pane(code.source.length ? `Source: ${code.file}` : `${code.file} could not be read`, root), show };
}

/**
 * @param {Code} code
 * @param {Choose} choose
 * @returns {Pane}
 */
export function irPane(code, choose) {
  const all = code.blocks.flatMap(({ instructions }, block) => instructions.map((instruction) => ({ instruction, block })));
  const rows = code.blocks.flatMap(({ name, instructions }, block) => [
    html("div", { class: "label" }, [`${name}:`]),
    ...instructions.map((instruction) => {
      const [text, span, fate] = instruction;
      return html("div", { role: "option", class: fate, "data-mark": MARKS[fate], onclick: () => choose({ span, block, instruction }) }, [text]);
    }),
  ]);
  const { root, options, select } = listbox("IR", rows);
  /** @param {Place} place */
  function show({ span, block, instruction }) {
    all.forEach((own, index) => options[index].classList.toggle("chosen", own.instruction[1] === span));
    const first = all.findIndex((own) => (instruction ? own.instruction === instruction : own.block === block && own.instruction[1] === span));
    select(first < 0 ? all.findIndex((own) => own.block === block) : first);
  }
  const legend = html("span", { class: "legend" }, [html("span", { class: "changed" }, ["− rewritten"]), "\u2003", html("span", { class: "missed" }, ["! kept, with a reason"])]);
  return { root: pane("IR", root, legend), show };
}

/**
 * @param {Code} code
 * @param {Choose} choose
 * @returns {Pane}
 */
export function flowPane(code, choose) {
  if (!code.drawing) return neighbourPane(code, choose);
  const { root, nodes } = draw(code.drawing, code.blocks.map(({ name, lines }) => (lines ? [name, lines] : [name])));
  nodes.forEach((node, block) => makeButton(node, `Block ${code.blocks[block].name}`, () => choose({ block })));
  const body = html("div", { class: "scroll" }, [root]);
  /** @type {Pane["show"]} */
  function show({ block }, queued) {
    nodes.forEach((node, own) => {
      node.classList.toggle("chosen", own === block);
      node.classList.toggle("queued", queued.includes(own));
      node.setAttribute("tabindex", own === block || code.edges.some(([from, to]) => from === block && to === own) ? "0" : "-1");
    });
    reveal(body, nodes[block], true);
  }
  return { root: pane("Control flow", body), show };
}

/**
 * For a graph that is too large to draw.
 * @param {Code} code
 * @param {Choose} choose
 * @returns {Pane}
 */
function neighbourPane(code, choose) {
  const body = html("div", { class: "scroll neighbours", tabindex: -1 });
  /** @param {number} block */
  const link = (block) => button(`${code.blocks[block].name} ${code.blocks[block].lines}`, () => {
    choose({ block });
    body.focus();
  });
  /** @param {Place} place */
  function show({ block }) {
    const [from, to] = [0, 1].map((end) => html("div", {}, code.edges.filter((edge) => edge[1 - end] === block).map((edge) => link(edge[end]))));
    body.replaceChildren(note(`${counted(code.blocks.length, "block")} are too many to draw.`), html("h3", {}, [`To ${code.blocks[block].name} from`]), from, html("h3", {}, ["On to"]), to);
  }
  return { root: pane("Control flow", body), show };
}
