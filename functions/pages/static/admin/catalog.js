// Viewing, checking and publishing the catalog.

import { banner, button, card, field, fill, form, h, submit, table, toast } from "../common/dom.js";
import { count, moment, words } from "../common/format.js";
import { accountLink } from "./accounts.js";

const CATALOG = "v1/admin/catalog";

export async function catalogView({ api, f }) {
  const [history, outcome] = [h(""), h("section.stack")];
  const editor = h("textarea.code", { name: "toml", spellcheck: false, required: true });

  async function showVersions() {
    const { current, versions } = await api.get(CATALOG);
    const open = (version) => ((editor.value = version.toml), fill(outcome), editor.focus());
    const columns = [
      [
        "Version",
        (version) => [
          `${version.version} `,
          h(version.version === current ? "span.badge" : "span.muted", words(version.status)),
        ],
      ],
      ["From", (version) => (version.version === 1 ? "Deployment" : moment(version.effective_at))],
      [
        "Old prices kept",
        (version) => (version.grandfather_days ? `${version.grandfather_days} days` : "–"),
        "wide-only",
      ],
      [
        "",
        (version) =>
          button("Open", () => open(version), "quiet", {
            "aria-label": `Open version ${version.version}`,
          }),
        "number",
      ],
    ];
    fill(history, table(columns, versions.toReversed()));
    return versions[current - 1];
  }

  async function whatIf() {
    let answer = { next_cursor: null };
    do
      answer = await api.post(`${CATALOG}/what-if`, {
        toml: editor.value,
        cursor: answer.next_cursor,
      });
    while (answer.next_cursor);
    const refused = answer.unpriced_calls
      ? ` It would refuse ${count(answer.unpriced_calls)} calls.`
      : "";
    const columns = [
      ["Most affected", (row) => accountLink(row.account)],
      ["Change", (row) => f.signed(row.change), "number"],
    ];
    return [
      banner(
        "",
        "The last 30 days under this draft",
        `${f.totalWithUnit(answer.repriced)} instead of ${f.totalWithUnit(answer.recorded)}.${refused}`,
      ),
      ...(answer.warnings ?? []).map((text) => banner("warn", "Not taken into account", text)),
      answer.most_affected.length > 0 && table(columns, answer.most_affected),
    ];
  }

  async function send({ from, days }, isDryRun) {
    const effective_at = from.value ? new Date(from.value).toISOString() : null;
    const answer = await api.post(CATALOG, {
      toml: editor.value,
      effective_at,
      grandfather_days: Number(days.value),
      dry_run: isDryRun,
    });
    if (!isDryRun) (toast(`Published version ${answer.version}.`), await showVersions());
    const warnings = answer.warnings.map((warning) => banner("warn", "Warning", warning));
    return [
      banner(
        "",
        isDryRun ? "This catalog can be published" : `Version ${answer.version} is published`,
      ),
      warnings,
    ];
  }

  async function act(controls, pressed) {
    const action = pressed?.value ?? "check";
    if (
      action === "publish" &&
      !confirm("Publish this catalog? It sets the prices for every customer.")
    )
      return;
    try {
      fill(outcome, await (action === "what-if" ? whatIf() : send(controls, action === "check")));
    } catch (error) {
      fill(
        outcome,
        (error.problems ?? [error.message]).map((problem) =>
          banner("bad", "This cannot be published", problem),
        ),
      );
    }
  }

  async function reprice({ price }) {
    const answer = await api.post(CATALOG, { unit_price: price.value.trim() });
    toast(`Published version ${answer.version}.`);
    editor.value = (await showVersions()).toml;
  }

  editor.value = (await showVersions()).toml;
  const { unit, currency, has_apps: hasApps } = await api.get("v1/plans");
  const price = h("input", {
    name: "price",
    value: unit.price,
    inputMode: "decimal",
    required: true,
  });
  const priceField = field(`Price of one ${unit.name} (${currency})`, price);
  const controls = h(
    ".row.fields",
    field(
      "Takes effect (your time; empty is now)",
      h("input", { name: "from", type: "datetime-local" }),
    ),
    field(
      "Days that subscribers keep old prices",
      h("input", { name: "days", type: "number", min: 0, value: 30, required: true }),
    ),
    submit("Check", "", { value: "check" }),
    submit("What if", "", { value: "what-if" }),
    submit("Publish", "primary", { value: "publish" }),
  );
  return [
    unit.price &&
      !(unit.show_as_money || hasApps) && // then balances are money, and it cannot change
      card(
        "Unit price",
        h("span.hint", "Applies at once, to everybody"),
        form(reprice, h(".row.fields", priceField, submit("Change price"))),
      ),
    card("Catalog", null, form(act, field("TOML", editor), controls), outcome),
    card("Versions", null, history),
  ];
}
