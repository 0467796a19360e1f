// An account's journal, with notes and a CSV download. Both pages show this.

import { button, card, fill, form, h, loadInto, select, submit, table } from "../common/dom.js";
import { moment, words } from "../common/format.js";
import { allowanceName, onlyFor } from "../common/terms.js";
import { itemised } from "./itemised.js";

const PAGE = 10;
const REASONS = {
  debit: "Usage",
  refund: "Usage refunded",
  purchase: "Purchase",
  auto_recharge: "Auto-recharge",
  subscription_refill: "Monthly refill",
  signup_grant: "Welcome credit",
  manual_adjustment: "Adjustment",
  expiry: "Expired",
  clawback: "Payment reversed",
  clawback_reversal: "Payment restored",
  account_change: "Admin's change",
};
const FILTERS = [
  ["", "Everything"],
  ...["debit", "purchase", "auto_recharge", "manual_adjustment"].map((r) => [r, REASONS[r]]),
];

function changed(f, { set = {}, erased }) {
  if (set.overage)
    return `${set.overage.enabled ? "On" : "Off"}, with a limit of ${f.cents(set.overage.limit_cents)}`;
  return erased ? "Erased" : Object.keys(set).map(words).join(", ");
}

function asOverage(f, { reason, overage, cost }) {
  if (reason === "refund") return `${f.balance(overage)} taken off extra usage`;
  return overage === cost ? "extra usage" : `${f.balance(overage)} as extra usage`;
}

/** The named allowances that an entry refilled or cut. A charge's metadata is its caller's own. */
const allowancesIn = ({ reason, metadata }) =>
  (["subscription_refill", "expiry"].includes(reason) && metadata.allowances) || [];

function titleOf(entry, { plans }) {
  const { reason, metadata } = entry;
  if (allowancesIn(entry).length)
    return reason === "expiry" ? "Allowance reduced" : "Allowance refill";
  const plan = plans.find(({ id }) => id === metadata.plan);
  if (reason === "subscription_refill" && plan?.allowances && !plan.monthly_quota)
    return "Allowance refill";
  if (reason === "expiry" && metadata.expired === "purchase") return "Purchased credit expired";
  if (reason === "clawback" && metadata.overage) return "Refund of unpaid extra usage taken back";
  if (reason === "manual_adjustment" && metadata.paid_cents) return REASONS.purchase;
  if (reason === "account_change" && metadata.set?.overage) return "Overage settings";
  const usedFor = reason === "debit" && (entry.endpoint ?? entry.model);
  return usedFor || (REASONS[reason] ?? words(reason));
}

export function transactionsCard({ api, path, f, catalog }, options) {
  const { hasWallet, forMember, refund, filters = FILTERS.map(([id]) => id) } = options;
  const forAdmins = Boolean(refund);
  const body = h(".stack");
  let [reason, member, entries, cursor] = ["", "", [], null];
  const address = (query) =>
    `${path}/transactions?${new URLSearchParams({ reason, member, ...query })}`;

  async function load(more) {
    const page = await api.get(address(more ? { limit: 50, cursor } : { limit: PAGE }));
    [entries, cursor] = [
      more ? [...entries, ...page.transactions] : page.transactions,
      page.next_cursor,
    ];
    const columns = [
      ["When", (entry) => h("span.muted", moment(entry.created_at)), "tight.wide-only"],
      ["What", describe],
      ["Amount", (entry) => [amount(entry), exactly(entry)], "number"],
      hasWallet && [
        "Balance",
        (entry) => h("span.muted", f.number(entry.balance_after)),
        "number.wide-only",
      ],
    ];
    return [
      table(columns.filter(Boolean), entries, "No transactions yet."),
      cursor && button("Show more", showMore),
    ];
  }

  async function showMore() {
    fill(body, await load(true));
    body.querySelector(":scope > button")?.focus({ preventScroll: true });
  }

  function amount(entry) {
    if (entry.overage && entry.reason === "refund") return h("span.plus", f.signed(entry.cost));
    if (entry.overage) return f.signed(-entry.cost);
    if (entry.delta || !entry.cost)
      return h(entry.delta > 0 ? "span.plus" : "span", f.signed(entry.delta));
    return entry.reason === "refund" ? f.signed(-entry.cost) : f.number(entry.cost);
  }

  const exactly = ({ cost, exact_cost: exact }) =>
    exact && exact !== String(cost) && h("p.hint", `exactly ${f.rateNumber(exact)}`);

  const mayBeRefunded = ({ reason: kind, cost, exact_cost, metadata }) =>
    kind === "debit" &&
    Number(exact_cost ?? cost) > 0 &&
    !entries.some(
      (other) => other.reason === "refund" && other.metadata.request_id === metadata.request_id,
    );

  function describe(entry) {
    const isUsage = entry.reason === "debit";
    const details = [
      ...allowancesIn(entry).map(allowanceName),
      !isUsage && (entry.endpoint ?? entry.metadata.reason ?? entry.metadata.plan),
      entry.reason === "manual_adjustment" && onlyFor(entry.metadata, forAdmins),
      entry.endpoint && entry.model,
      ...itemised(entry),
      entry.overage && asOverage(f, entry),
      entry.reason === "manual_adjustment" &&
        entry.metadata.paid_cents &&
        `paid ${f.cents(entry.metadata.paid_cents)}`,
      entry.metadata.estimated === true && "estimated",
      entry.reason === "account_change" && changed(f, entry.metadata),
      entry.metadata.code && `code ${entry.metadata.code}`,
      entry.response_status >= 400 && `failed with ${entry.response_status}`,
      entry.member && !forMember && `by ${entry.member}`,
      entry.app && `via ${entry.app}`,
      entry.key_prefix && `key ${entry.key_label || entry.key_prefix}`,
    ].filter(Boolean);
    return [
      h(
        "p",
        titleOf(entry, catalog),
        entry.warnings && [" ", h("span.badge.warn", "Large charge")],
      ),
      forAdmins &&
        !isUsage &&
        entry.metadata.admin_user_id &&
        h("p.hint", `By the key ${entry.metadata.admin_user_id}`),
      h("p.hint.narrow-only", moment(entry.created_at)),
      showNote(h(""), entry, details.join(" · ")),
    ];
  }

  function showNote(place, entry, details) {
    const leave = () => showNote(place, entry, details).querySelector("button").focus();
    async function save({ note }) {
      entry.note = (
        await api.patch(`${path}/transactions/${entry.id}`, { note: note.value || null })
      ).note;
      leave();
    }
    function edit() {
      const input = h("input", {
        name: "note",
        value: entry.note ?? "",
        maxLength: 500,
        "aria-label": "Note",
      });
      fill(
        place,
        form(save, input, h(".row", submit("Save note"), button("Cancel", leave, "quiet"))),
      );
      input.focus();
    }
    return fill(
      place,
      entry.note && h("p.note", entry.note),
      h(
        "p.hint",
        details && (forMember ? details : `${details} · `),
        !forMember && button(entry.note ? "Edit note" : "Add note", edit, "quiet"),
        refund &&
          mayBeRefunded(entry) && [
            " · ",
            button("Refund", () => refund(entry).then(reload), "quiet"),
          ],
      ),
    );
  }

  async function download() {
    const parts = ["\ufeff"]; // or Excel takes it for a code page
    for (let next = ""; next !== null;) {
      const reply = await api.send("GET", address({ format: "csv", limit: 200, cursor: next }));
      const text = await reply.text();
      parts.push(next ? text.slice(text.indexOf("\n") + 1) : text);
      next = reply.headers.get("X-Next-Cursor");
    }
    const href = URL.createObjectURL(new Blob(parts, { type: "text/csv" }));
    h("a", { href, download: "transactions.csv" }).click();
    setTimeout(() => URL.revokeObjectURL(href), 60000);
  }

  const reload = () => loadInto(body, load);
  const onchange = (event) => ((reason = event.target.value), reload());
  const picker = select(
    [
      ...FILTERS.filter(([id]) => filters.includes(id)),
      ...(forAdmins ? [["account_change", REASONS.account_change]] : []),
    ],
    "",
    { "aria-label": "Kind of transaction", onchange },
  );
  const element = card(
    "Transactions",
    h(".row", filters.length > 2 && picker, button("Download CSV", download)),
    body,
  );
  // New entries must not take away a note that is being written, or older pages that are being read.
  element.refresh = () => body.querySelector("form") || entries.length > PAGE || reload();
  element.showOnly = (name) => ((member = name), reload());
  return element;
}
