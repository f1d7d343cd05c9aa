// Builds elements. Strings only ever become text nodes and attribute values, never markup.

/** @typedef {Node | string | null | false} Child */
/** @typedef {Record<string, string | number | boolean | null | (() => void)>} Attributes */

/**
 * @template {Element} T
 * @param {T} element
 * @param {Attributes} attributes `onclick` is a function
 * @param {Child[]} children
 */
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name.slice(2), value);
    else if (value !== null && value !== false) element.setAttribute(name, String(value));
  }
  for (const child of children) if (child) element.append(child);
  return element;
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function html(tag, attributes = {}, children = []) {
  return fill(document.createElement(tag), attributes, children);
}

/**
 * @param {keyof SVGElementTagNameMap} tag
 * @param {Attributes} attributes
 * @param {Child[]} children
 */
export function svg(tag, attributes = {}, children = []) {
  return fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
}

/** @param {string} id */
export function byId(id) {
  const element = document.getElementById(id);
  if (!element) throw new Error(`the page is cut short: it has no ${id}`);
  return element;
}

/** @param {Child[]} children */
export function note(...children) {
  return html("p", { class: "dim" }, children);
}

/**
 * @param {string} text
 * @param {() => void} onclick
 * @param {Attributes} attributes
 */
export function button(text, onclick, attributes = {}) {
  return html("button", { type: "button", onclick, ...attributes }, [text]);
}

/**
 * Shows so many rows at a time.
 * @template T
 * @param {string[]} headings
 * @param {T[]} rows
 * @param {(row: T) => Child[]} cells
 * @param {number} most
 */
export function table(headings, rows, cells, most = 200) {
  const body = html("tbody");
  const more = button("", () => add(10 * most));
  /** @param {number} count */
  function add(count) {
    for (const row of rows.slice(body.rows.length, body.rows.length + count)) {
      body.append(html("tr", {}, cells(row).map((cell) => html("td", {}, [cell]))));
    }
    more.hidden = body.rows.length === rows.length;
    more.textContent = `Show more of ${counted(rows.length, "row")}`;
  }
  add(most);
  const head = html("thead", {}, [html("tr", {}, headings.map((heading) => html("th", {}, [heading])))]);
  return html("div", {}, [html("table", {}, [head, body]), more]);
}

/**
 * @param {number} number
 * @param {string} noun
 */
export function counted(number, noun) {
  return `${number.toLocaleString("en")} ${noun}${number === 1 ? "" : "s"}`;
}

/**
 * Scrolls a pane, and nothing around it, until the element is in view.
 * @param {Element} pane
 * @param {Element | null | undefined} element
 * @param {boolean} alsoSideways
 */
export function reveal(pane, element, alsoSideways = false) {
  if (!element) return;
  const [outer, inner] = [pane.getBoundingClientRect(), element.getBoundingClientRect()];
  if (inner.top < outer.top || inner.bottom > outer.top + pane.clientHeight) pane.scrollTop += inner.top - outer.top - outer.height / 3;
  if (alsoSideways && (inner.left < outer.left || inner.right > outer.right)) pane.scrollLeft += inner.left - outer.left - outer.width / 2;
}
