// Building blocks. Text only ever becomes text nodes, and the page's policy forbids anything else.

/** h("p.muted", {id: "x"}, "text", child) */
export function h(selector, ...rest) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag || "div");
  element.classList.add(...classes.filter(Boolean));
  const properties = rest[0]?.constructor === Object ? rest.shift() : {};
  fill(element, rest);
  for (const [name, value] of Object.entries(properties)) {
    if (value === undefined || value === null) continue;
    if (name.includes("-") || name === "role") element.setAttribute(name, value);
    else element[name] = value;
  }
  return element;
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter((child) => child || child === 0));
  return element;
}

/** A part of the page that is drawn again only when its data has changed, and keeps the focus. */
export function region(element) {
  let drawn;
  const controls = () => [...element.querySelectorAll("button, input, select, a")];
  element.draw = (data, render) => {
    if (JSON.stringify(data) === drawn) return;
    drawn = JSON.stringify(data);
    const focused = controls().indexOf(document.activeElement);
    fill(element, render());
    controls()[focused]?.focus({ preventScroll: true });
  };
  return element;
}

export const card = (title, aside, ...content) =>
  h(
    "section.card.stack",
    { "aria-label": title },
    h(".row.spread", h("h2", title), aside),
    content,
  );

/** For a form that few need. */
export const folded = (title, ...content) => h("details", h("summary", title), content);

export const empty = (text) => h("p.empty", text);

export const field = (label, control) => h("label.field", label, control);

export const toggle = (label, properties) =>
  h("label.switch", h("input", { type: "checkbox", role: "switch", ...properties }), label);

export const select = (options, value, properties = {}) =>
  h(
    "select",
    { value: String(value), ...properties },
    options.map(([id, text]) => h("option", { value: id }, text)),
  );

export const facts = (pairs) =>
  h(
    "dl.facts",
    pairs.filter(Boolean).map(([name, value]) => h("", h("dt", name), h("dd", value))),
  );

export const banner = (tone, title, text, action) =>
  h(`.banner.row.${tone}`, { role: "status" }, h("", h("h3", title), text && h("p", text)), action);

export function modal(label, content, style = "") {
  const dialog = h(
    `dialog.${style}`,
    { "aria-label": label, onclose: () => dialog.remove() },
    content,
  );
  document.body.append(dialog);
  dialog.showModal();
  return dialog;
}

export function bar(share, label, tone = "") {
  const percent = Math.max(0, Math.min(100, share * 100));
  const filled = h("");
  filled.style.width = `${percent}%`;
  const meaning = label
    ? {
        role: "meter",
        "aria-label": label,
        "aria-valuenow": Math.floor(percent),
        "aria-valuemin": 0,
        "aria-valuemax": 100,
      }
    : { "aria-hidden": "true" };
  return h(`.bar.${tone}`, meaning, filled);
}

/** Each column is [heading, a function from a row to its cell, classes]. */
export function table(columns, rows, whenEmpty) {
  if (!rows.length) return empty(whenEmpty);
  const heading = ([title, , classes = ""]) =>
    h(`th.${classes}`, { scope: "col" }, title || h("span.unseen", "Actions"));
  const line = (row) =>
    h(
      "tr",
      columns.map(([, cell, classes = ""]) => h(`td.${classes}`, [cell(row)])),
    );
  return h("table", h("thead", h("tr", columns.map(heading))), h("tbody", rows.map(line)));
}

let toastTimer;
export function toast(text) {
  const element = document.getElementById("toast");
  element.textContent = text;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (element.textContent = ""), 5000);
}

/** Runs one action of a button at a time. It is not disabled meanwhile, which would drop the focus. */
async function whileBusy(control, action, report) {
  if (control.hasAttribute("aria-busy")) return;
  control.setAttribute("aria-busy", "true");
  try {
    await action();
  } catch (error) {
    report(error.message);
  } finally {
    control.removeAttribute("aria-busy");
  }
}

export function button(label, action, style = "", properties = {}) {
  const onclick = (event) => whileBusy(event.currentTarget, action, toast);
  return h(`button.${style}`, { type: "button", onclick, ...properties }, label);
}

export const submit = (label, style = "", properties = {}) =>
  h(`button.${style}`, { type: "submit", ...properties }, label);

/** `action` gets the form's controls by name, and the button that was pressed. */
export function form(action, ...content) {
  const problem = h("p.problem", { role: "alert" });
  const onsubmit = (event) => {
    event.preventDefault();
    problem.textContent = "";
    const report = (message) => (problem.textContent = message);
    whileBusy(
      event.submitter ?? event.target,
      () => action(event.target.elements, event.submitter),
      report,
    );
  };
  return h("form.stack", { onsubmit }, content, problem);
}

/** Fills `element` with what `load` gives, or with the error and a way to try again. */
export async function loadInto(element, load) {
  const turn = (element.turn = (element.turn ?? 0) + 1);
  if (!element.firstChild) fill(element, h("p.loading", { role: "status" }, "Loading…"));
  let content;
  try {
    content = await load();
  } catch (error) {
    content = banner(
      "bad",
      "This could not be loaded",
      error.message,
      button("Try again", () => loadInto(element, load)),
    );
  }
  if (turn === element.turn) fill(element, content);
}
