// Draws a graph that has been laid out.

import { svg } from "./dom.js";

/** @import { Drawing } from "./data.js" */

/** @param {[number, number][]} points */
function curve(points) {
  return `M${points[0].join(" ")}C${points.slice(1).flat().join(" ")}`;
}

/**
 * @param {Drawing} drawing
 * @param {string[][]} labels The lines of each node
 */
export function draw(drawing, labels) {
  // The second path of an edge is wide and unseen, and catches clicks.
  const edges = drawing.edges.map(curve).map((d) => svg("g", { class: "edge" }, [svg("path", { d }), svg("path", { d })]));
  const nodes = drawing.nodes.map(([x, y, width, height], index) => {
    const lines = labels[index].map((line, row, all) => svg("text", { x, y: y + 15 * (row - (all.length - 1) / 2) }, [line]));
    return svg("g", { class: "node" }, [svg("rect", { x: x - width / 2, y: y - height / 2, width, height }), ...lines]);
  });
  const corners = [...drawing.nodes.map(([x, y, width, height]) => [x + width / 2, y + height / 2]), ...drawing.edges.flat()];
  const [width, height] = [0, 1].map((axis) => corners.reduce((most, corner) => Math.max(most, corner[axis]), 0) + 8);
  return { nodes, edges, root: svg("svg", { class: "graph", width, viewBox: `0 0 ${width} ${height}`, style: `min-width: ${0.7 * width}px` }, [...edges, ...nodes]) };
}

/**
 * Lets a part of a drawing be clicked, or chosen by keyboard.
 * @param {SVGElement} element
 * @param {string} label
 * @param {() => void} action
 */
export function makeButton(element, label, action) {
  element.setAttribute("role", "button");
  element.setAttribute("tabindex", "0");
  element.append(svg("title", {}, [label]));
  element.addEventListener("click", action);
  element.addEventListener("keydown", (event) => {
    if (event.key !== "Enter" && event.key !== " ") return;
    event.preventDefault();
    action();
  });
}
