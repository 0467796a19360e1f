// Credit codes.

import {
  button,
  card,
  field,
  fill,
  form,
  h,
  loadInto,
  submit,
  table,
  toast,
} from "../common/dom.js";
import { count, fullDate, words } from "../common/format.js";
import { lasts, onlyFor, sentence } from "../common/terms.js";
import { foldedScopeFields, readScope } from "./scope-fields.js";

const CODES = "v1/admin/codes";

export function codesView({ api, f }) {
  const list = h(".stack");

  async function end({ code }) {
    if (!confirm(`End ${code}? What it has given stays.`)) return;
    await api.remove(`${CODES}/${encodeURIComponent(code)}`);
    await loadInto(list, load);
  }

  const terms = (row) =>
    [
      row.expires_at && `Until ${fullDate(row.expires_at)}`,
      row.credits_expire_at && `Credit ends ${fullDate(row.credits_expire_at)}`,
      row.credits_expire_after_days && `Credit lasts ${lasts(row.credits_expire_after_days)}`,
      sentence(onlyFor(row, true)),
    ].filter(Boolean);
  const columns = [
    ["Code", (row) => [h("code", row.code), h("p.hint", terms(row).join(" · "))]],
    ["Gives", (row) => f.number(row.amount), "number"],
    [
      "Used",
      (row) => [count(row.redemptions), row.max_redemptions && ` of ${count(row.max_redemptions)}`],
      "number",
    ],
    [
      "",
      (row) =>
        row.status === "live"
          ? button("End", () => end(row), "quiet", { "aria-label": `End ${row.code}` })
          : h("span.badge.warn", words(row.status)),
      "number",
    ],
  ];

  async function load(cursor = "", earlier = []) {
    const page = await api.get(`${CODES}?${new URLSearchParams({ cursor })}`);
    const rows = [...earlier, ...page.codes];
    const more = async () => fill(list, await load(page.next_cursor, rows));
    return [table(columns, rows, "No codes yet."), page.next_cursor && button("Show more", more)];
  }

  async function create(controls) {
    const { code, amount, most, until, days } = controls;
    const made = await api.post(CODES, {
      code: code.value || null,
      amount: f.parseAmount(amount.value, "The amount"),
      max_redemptions: Number(most.value) || null,
      expires_at: until.value ? `${until.value}T00:00:00Z` : null,
      credits_expire_after_days: Number(days.value) || null,
      ...readScope(controls),
    });
    code.form.reset();
    toast(`Made ${made.code}.`);
    await loadInto(list, load);
  }

  const whole = (name, placeholder) => h("input", { name, type: "number", min: 1, placeholder });
  const fields = [
    field("Text", h("input", { name: "code", maxLength: 128, placeholder: "A random one" })),
    field(
      `Amount (${f.inputUnit})`,
      h("input", { name: "amount", inputMode: "decimal", required: true }),
    ),
    field("Most redemptions", whole("most", "Any number")),
    field("Expires (optional, UTC)", h("input", { name: "until", type: "date" })),
    field("Credit lasts (days)", whole("days", "For ever")),
  ];
  loadInto(list, load);
  return [
    card(
      "Make a code",
      null,
      form(create, h(".row.fields", fields, submit("Make", "primary")), foldedScopeFields()),
    ),
    card("Codes", null, list),
  ];
}
