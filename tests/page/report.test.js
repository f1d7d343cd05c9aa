// Drives the report in headless Chromium. IRFLOW names the binary.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { copyFileSync, existsSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { delimiter, join, resolve } from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

const root = fileURLToPath(new URL("../..", import.meta.url));
const folder = mkdtempSync(join(tmpdir(), "irflow-page-"));
let browser;

before(async () => {
  const executablePath = process.env.PATH.split(delimiter).map((it) => join(it, "chromium")).find(existsSync);
  assert.ok(executablePath, "chromium is not on PATH");
  browser = await chromium.launch({ executablePath });
  copyFileSync(join(root, "c-samples/list.c"), join(folder, "list.c"));
  copyFileSync(join(root, "c-samples/table.c"), join(folder, "table.c"));
  copyFileSync(join(root, "tests/programs/textbook/constants.c"), join(folder, "constants.c"));
});

after(async () => {
  await browser?.close();
  rmSync(folder, { recursive: true });
});

function irflow(...words) {
  return execFileSync(resolve(process.env.IRFLOW), words, { cwd: folder, encoding: "utf8" });
}

/** Whatever the steps do, the console stays empty and nothing is fetched. */
async function visit(words, steps, options = {}) {
  irflow("report", ...words, "--whole-program", "-o", "page.html");
  const [page, url, complaints] = [await browser.newPage(options), pathToFileURL(join(folder, "page.html")).href, []];
  page.on("console", (message) => complaints.push(message.text()));
  page.on("pageerror", (error) => complaints.push(error.message));
  page.on("dialog", (dialog) => complaints.push(dialog.message()));
  page.on("request", (request) => request.url().startsWith(url) || complaints.push(request.url()));
  page.setDefaultTimeout(20_000);
  await page.goto(url);
  await page.getByRole("heading", { name: "Rewrites" }).waitFor();
  await steps(page);
  await page.close();
  assert.deepEqual(complaints, []);
}

async function open(page, name) {
  await page.getByRole("navigation").getByRole("link", { name, exact: true }).click();
  await page.getByRole("heading", { name, exact: true, level: 1 }).waitFor();
}

const line = (page, text) => page.getByRole("listbox", { name: "Source" }).getByRole("option", { name: text }).first();
const tab = (page, name) => page.getByRole("tab", { name }).click();
const panel = (page) => page.getByRole("tabpanel");
const rows = (page) => panel(page).locator("tbody tr").evaluateAll((all) => all.map((row) => [...row.cells].map((cell) => cell.textContent)));

test("a line has its facts, and an edge its reason", () => visit(["list.c"], async (page) => {
  await open(page, "push");
  await line(page, "head = node").click();
  assert.match(await page.locator("[aria-label=IR] .chosen").last().textContent(), /store ptr .*@head/);
  await page.getByLabel("Analysis").selectOption("liveness");
  const { before: live } = JSON.parse(irflow("dataflow", "liveness", "list.c", "--whole-program", "--at", "17", "--format", "json"));
  assert.deepEqual((await rows(page)).filter((row) => row[1] === "yes").map((row) => row[0]), live);
  await tab(page, "Points-to");
  await page.getByRole("button", { name: "head → heap@list.c:13" }).dispatchEvent("click");
  await page.getByRole("heading", { name: "Why head -> heap@list.c:13" }).waitFor();
  assert.deepEqual((await rows(page)).at(-1).slice(0, 1), ["list.c:17"]);
  await panel(page).getByRole("link", { name: "list.c:13" }).first().click();
  await page.getByText("Line 13", { exact: true }).waitFor();
}));

test("MOP stands beside MFP, and the worklist can be stepped", () => visit(["constants.c"], async (page) => {
  await open(page, "sum");
  await line(page, "HERE").click();
  const [, mfp, , mop] = (await rows(page)).find((row) => row[0] === "z");
  assert.deepEqual([mfp, mop], ["top", "3"]);
  await tab(page, "Worklist");
  const { steps } = JSON.parse(irflow("dataflow", "constants", "constants.c", "--whole-program", "--function", "sum", "--steps", "--format", "json")).functions[0];
  for (const [index, { block }] of steps.entries()) {
    assert.ok((await page.getByRole("status").textContent()).startsWith(`Step ${index + 1} of ${steps.length}: take ${block},`));
    assert.equal(await page.locator(".node.chosen text").first().textContent(), block);
    await page.getByRole("button", { name: "Step" }).click();
  }
  assert.match(await page.getByRole("status").textContent(), /fixpoint/);
}));

test("a load says why it goes or stays", async () => {
  writeFileSync(join(folder, "loads.c"), "int a, b;\nint main(int n, char **v) {\nint *p = n ? &a : &b;\na = n;\n*p = 2;\nreturn a;\n}\n");
  await visit(["loads.c"], async (page) => {
    await open(page, "main");
    await page.getByRole("option", { name: "load i32, ptr @a" }).click();
    assert.match(await panel(page).textContent(), /kept the load of a: .* the store at loads.c:5 may write a/);
    await page.getByRole("option", { name: "load ptr" }).click();
    assert.match(await panel(page).textContent(), /removed the load of p/);
  });
});

test("the call graph is explored outward", () => visit(["table.c"], async (page) => {
  assert.match(await page.getByRole("row", { name: "table.c:20" }).textContent(), /add, multiply/);
  await open(page, "main");
  await tab(page, "Calls");
  await page.getByRole("button", { name: "⇢ show_hex" }).click();
  assert.match(await page.locator(".column").last().textContent(), /show_hex calls.*printf/);
}));

test("it works by keyboard, in both themes", () => visit(["list.c"], async (page) => {
  const background = () => page.evaluate(() => getComputedStyle(document.body).backgroundColor);
  await page.keyboard.type("/pus\n");
  await page.getByText("Line 13", { exact: true }).waitFor();
  for (const key of ["ArrowDown", "ArrowDown"]) await page.keyboard.press(key);
  await page.getByText("Line 15", { exact: true }).waitFor();
  for (const key of ["Tab", "Tab", "Tab", "ArrowRight", "Tab", "Tab", "Enter"]) await page.keyboard.press(key);
  await page.getByRole("heading", { name: "Why " }).waitFor();
  assert.equal(await background(), "rgb(21, 24, 29)");
  await page.getByRole("button", { name: "Light or dark" }).press("Enter");
  assert.equal(await background(), "rgb(255, 255, 255)");
}, { colorScheme: "dark" }));

test("without debug information, blocks stand in for lines", () => visit(["constants.c", "--cflags", "-g0"], async (page) => {
  await open(page, "sum");
  assert.equal(await page.getByRole("listbox").count(), 1);
  await page.getByRole("button", { name: "Block" }).nth(1).click();
  assert.ok((await rows(page)).some((row) => row[2] === "1"));
}));

test("markup in a literal, a symbol or a file name stays text", async () => {
  const [file, markup] = ["<img src=x onerror=alert(1)>.c", "</script><!--<b id=evil>&amp;"];
  writeFileSync(join(folder, file), `void *malloc(unsigned long), *kept;\nvoid f(void) __asm__("${markup}");\nvoid f(void) { kept = "${markup}"; }
    int main(void) { kept = malloc(1); void (*p)(void) = f; p(); }`);
  await visit([file], async (page) => {
    assert.equal(await page.getByRole("heading", { level: 1 }).textContent(), file);
    await open(page, markup);
    assert.ok((await line(page, "kept =").textContent()).includes(`"${markup}"`));
    await open(page, "main");
    await tab(page, "Points-to");
    await page.getByRole("button", { name: `kept → heap@${file}:4` }).dispatchEvent("click");
    await page.getByRole("heading", { name: `Why kept -> heap@${file}:4` }).waitFor();
    await tab(page, "Calls");
    assert.equal(await page.locator("img, #evil").count(), 0);
  });
});
