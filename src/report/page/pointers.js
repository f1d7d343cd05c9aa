// The points-to graph of a line, and why each edge is there.

import { address, commandAt, loadExplanation, quoted, stateAt } from "./data.js";
import { button, html, note, reveal, table } from "./dom.js";
import { draw, makeButton } from "./drawing.js";

/** @import { Overview, Place, Step } from "./data.js" */

/**
 * A link to a position such as `list.c:12`.
 * @param {Overview} overview
 * @param {{ function: string | null, position: string | null }} where
 */
export function positionLink(overview, where) {
  const index = overview.functions.findIndex(({ name, chunk }) => name === where.function && chunk !== null);
  const [text, line] = [where.position ?? where.function ?? "", where.position ? Number(where.position.split(":").at(-1)) : null];
  return index < 0 ? text : html("a", { href: address(index, line) }, [text]);
}

/**
 * @param {Overview} overview
 * @param {string} edge
 */
async function explanation(overview, edge) {
  const [found, [pointer, target]] = [await loadExplanation(overview, edge), edge.split("\t")];
  /** @param {Step} step */
  function cells(step) {
    const asides = [...(step.note ? [step.note] : []), ...step.given.map(({ fact }) => `as ${fact}`)];
    return [positionLink(overview, step), step.statement, html("div", {}, [step.gives, ...asides.map((text) => html("div", { class: "dim" }, [text]))])];
  }
  const chains = (found?.chains ?? []).flatMap(({ fact, steps }, index) => [
    html("h3", {}, [index ? `where ${fact}` : `Why ${fact}`]),
    table(["Where", "Statement", "Gives"], steps, cells),
  ]);
  const command = `irflow points-to ${overview.arguments} --var ${quoted(pointer)} --why ${quoted(target)}`;
  return html("div", {}, [...chains, found?.reason ? html("p", {}, [found.reason]) : null, note("In full: ", html("code", {}, [command]))]);
}

/** @param {Place} place */
export function pointersPanel(place) {
  const { overview, code, span } = place;
  const [states, graph] = [code.analyses[0][1], code.pointers];
  if (span >= states.spans) return note("This graph is too large for the page. See ", html("code", {}, [commandAt(place, "points-to --flow-sensitive")]));
  const [before, after] = [stateAt(states, 2 * span), stateAt(states, 2 * span + 1)];
  const shown = [...new Set([...before, ...after])].sort((a, b) => a - b);
  if (!shown.length) return note("No pointer has a target here.");
  const why = html("div", { class: "scroll", "aria-live": "polite" }, [
    html("p", {}, ["Choose an edge to see why it is there."]),
    note("This line adds the green edges, and removes the dashed ones. “external” is memory outside the module, and all that has escaped."),
    graph.is_cut && note("Only the nearest pointers in memory are shown."),
  ]);
  /** @param {number} edge */
  const explain = (edge) => void explanation(overview, states.items[edge]).then((found) => why.replaceChildren(found));
  /** @param {number} edge */
  const look = (edge) => (!after.has(edge) ? "gone" : before.has(edge) ? "stays" : "new");
  const prefix = `${overview.functions[place.index].name}::`;
  const labels = graph.nodes.map((name) => (name.startsWith(prefix) ? name.slice(prefix.length) : name));
  const left = html("div", { class: "scroll" });
  if (!graph.drawing) {
    /** @param {number} edge */
    const cells = (edge) => [labels[graph.edges[edge][0]], button(labels[graph.edges[edge][1]], () => explain(edge)), { gone: "removed", stays: "", new: "added" }[look(edge)]];
    left.append(table(["Pointer", "Target", "By this line"], shown, cells));
    return html("div", { class: "split" }, [left, why]);
  }
  const { root, nodes, edges } = draw(graph.drawing, labels.map((label) => [label]));
  nodes.forEach((node, index) => node.classList.toggle("absent", !shown.some((edge) => graph.edges[edge].includes(index))));
  edges.forEach((element, edge) => {
    element.classList.add(shown.includes(edge) ? look(edge) : "absent");
    makeButton(element, `${labels[graph.edges[edge][0]]} → ${labels[graph.edges[edge][1]]}`, () => {
      edges.forEach((other) => other.classList.toggle("chosen", other === element));
      explain(edge);
    });
  });
  left.append(root);
  requestAnimationFrame(() => reveal(left, root.querySelector(".new"), true));
  return html("div", { class: "split" }, [left, why]);
}
