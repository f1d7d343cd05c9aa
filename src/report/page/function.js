// The view of one function: its code above, and what is known of the chosen line below.

import { callsPanel } from "./calls.js";
import { flowPane, irPane, sourcePane } from "./code.js";
import { address } from "./data.js";
import { button, counted, html, note, table } from "./dom.js";
import { factsPanel, worklistPanel } from "./facts.js";
import { pointersPanel } from "./pointers.js";

/** @import { Code, Overview, Place } from "./data.js" */
/** @import { Choose } from "./code.js" */

const TABS = ["Facts", "Points-to", "Rewrites", "Worklist", "Calls"];
/** These stay as they are from one function to the next. */
const settings = { tab: "Facts", analysis: 1 };

/** @param {Place} place */
function rewritesPanel({ code, span, instruction }) {
  const all = instruction?.[3].length ? [instruction] : code.blocks.flatMap((block) => block.instructions).filter((own) => own[1] === span && own[3].length);
  if (!all.length) return note("The optimiser changes nothing here. Choose a load to see why it is removed or kept.");
  return table(["Instruction", "What irflow opt does, and why"], all, ([text, , , reasons]) => [text, html("div", { class: "prose" }, reasons.map((reason) => html("div", {}, [reason])))]);
}

/** @param {() => void} changed */
function tabList(changed) {
  const tabs = TABS.map((name) => button(name, () => {
    settings.tab = name;
    changed();
  }, { role: "tab" }));
  const root = html("div", { role: "tablist" }, tabs);
  root.addEventListener("keydown", (event) => {
    if (event.key !== "ArrowLeft" && event.key !== "ArrowRight") return;
    const next = tabs.at((TABS.indexOf(settings.tab) + (event.key === "ArrowLeft" ? -1 : 1)) % TABS.length);
    next?.focus();
    next?.click();
  });
  const show = () => tabs.forEach((tab, index) => Object.assign(tab, { ariaSelected: String(TABS[index] === settings.tab), tabIndex: TABS[index] === settings.tab ? 0 : -1 }));
  return { root, show };
}

/**
 * @param {Code} code
 * @param {() => void} changed
 */
function analysisList(code, changed) {
  const options = code.analyses.map(([name], index) => html("option", { selected: index === settings.analysis }, [name.replace(" --stage ", ": ")]));
  const list = html("select", { "aria-label": "Analysis" }, options);
  list.addEventListener("change", () => {
    settings.analysis = list.selectedIndex;
    changed();
  });
  return list;
}

/**
 * Fills in what a choice leaves open.
 * @param {Place} place
 * @param {Parameters<Choose>[0]} chosen
 */
function move(place, { span, block, instruction }) {
  const { blocks } = place.code;
  place.instruction = instruction ?? null;
  place.block = block ?? Math.max(0, blocks.findIndex(({ instructions }) => instructions.some((own) => own[1] === span)));
  place.span = span ?? blocks[place.block].instructions.find((own) => own[1] !== null)?.[1] ?? place.span;
}

/**
 * @param {HTMLElement} parent
 * @param {Overview} overview
 * @param {number} index
 * @param {Code} code
 * @param {number} line
 */
export function showFunction(parent, overview, index, code, line) {
  /** @type {Place} */
  const place = { overview, index, code, span: 0, block: 0, instruction: null };
  const panes = (code.lines.length ? [sourcePane, irPane, flowPane] : [irPane, flowPane]).map((make) => make(code, choose));
  const [tabs, analyses, where, panel] = [tabList(update), analysisList(code, update), html("span", { class: "dim" }), html("div", { role: "tabpanel", tabindex: 0 })];
  /** @type {Record<string, () => HTMLElement>} */
  const panels = {
    Facts: () => factsPanel(place, settings.analysis),
    "Points-to": () => pointersPanel(place),
    Rewrites: () => rewritesPanel(place),
    Worklist: () => worklistPanel(place, settings.analysis, (block, queued) => panes.at(-1)?.show({ ...place, block }, queued)),
    Calls: () => callsPanel(overview, index),
  };
  function update() {
    panes.forEach((pane) => pane.show(place, []));
    tabs.show();
    analyses.hidden = settings.tab !== "Facts" && settings.tab !== "Worklist";
    where.hidden = settings.tab === "Worklist" || settings.tab === "Calls";
    where.textContent = code.lines.length ? `Line ${code.lines[place.span]}` : `Block ${code.blocks[place.span].name}`;
    panel.replaceChildren(panels[settings.tab]());
  }
  /** @type {Choose} */
  function choose(chosen) {
    move(place, chosen);
    if (chosen.instruction?.[3].length) settings.tab = "Rewrites";
    history.replaceState(null, "", address(index, code.lines[place.span] ?? place.span));
    update();
  }
  const { name, instructions, edits } = overview.functions[index];
  const figures = [counted(instructions, "instruction"), counted(code.blocks.length, "block"), counted(edits, "rewrite")].join(" · ");
  parent.replaceChildren(html("div", { class: "function" }, [
    html("div", { class: "bar" }, [html("h1", {}, [name]), html("span", { class: "dim" }, [figures])]),
    html("div", { class: "panes" }, panes.map((pane) => pane.root)),
    html("div", { class: "bar tools" }, [tabs.root, analyses, where]),
    panel,
  ]));
  move(place, { span: code.lines.length ? Math.max(0, code.lines.findIndex((own) => own >= line)) : Math.min(line, code.blocks.length - 1) });
  update();
}
