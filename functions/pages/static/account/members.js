// The members of a shared wallet, with their seats and limits. Both pages show this.

import {
  banner,
  button,
  card,
  field,
  fill,
  folded,
  form,
  h,
  loadInto,
  region,
  submit,
  table,
  toast,
} from "../common/dom.js";
import { words } from "../common/format.js";
import { allowanceName, dotted, limitTerms, onlyFor } from "../common/terms.js";
import { needsTerms, spendingLimits } from "./limits.js";
import { changedLimits, limitFields, otherLimits, ownLimitText } from "./own-limits.js";
import { seatsTaken } from "./seats.js";

const PERIODS = { daily: "Per day", monthly: "Per month", total: "In all" };

/** Shows one member's part of the cards that it is given, under a notice that says so. */
export function memberFilter(...cards) {
  const notice = h("section");
  notice.showOnly = (name) => {
    for (const shown of cards) shown.showOnly(name);
    const everyone = button("Show everyone", () => notice.showOnly(""));
    fill(notice, name && banner("", `Usage and transactions of ${name}`, null, everyone));
    notice.scrollIntoView({ block: "center" });
  };
  return notice;
}

export function membersCard({ api, path, f }, showOnly, changed) {
  const seats = h("span.hint");
  let isPaidBySeat = false;
  const [list, defaults] = [h(".stack"), region(h(""))];
  const pathOf = (name) => `${path}/members/${encodeURIComponent(name)}`;
  const fieldsFor = (own, placeholder) =>
    limitFields(f, own, (name) => `${PERIODS[name]} (${f.inputUnit})`, placeholder);
  const termsOf = (own) =>
    otherLimits(own).map(([name, limit]) => h("p.hint", ownLimitText(f, name, limit)));

  async function save(address, own, controls) {
    const saved = await api.put(address, { limits: changedLimits(f, own, controls) });
    toast("The limits are set.");
    await Promise.all([reload(), seats.textContent && changed()]);
    return saved;
  }

  let drawings = 0; // each is new, so that what was typed and not saved goes
  const editor = region(h(""));
  const opener = folded("Add a member, or change one", editor);
  function drawEditor({ member = "", own_limits: own = {} }) {
    async function onsubmit(controls) {
      const name = controls.member.value;
      drawEditor(await save(pathOf(name), name === member ? own : {}, controls));
    }
    const id = field("Member", h("input", { name: "member", value: member, required: true }));
    const fields = h(".row.fields", id, fieldsFor(own, "The default"), submit("Set limits"));
    editor.draw(++drawings, () => form(onsubmit, fields, termsOf(own)));
  }

  function edit(row) {
    drawEditor(row);
    opener.open = true;
    editor.querySelector("[name=daily]").focus();
  }

  async function remove({ member, has_seat: hasSeat }) {
    const question = `Remove ${member}? Their limits and keys go, and what they spent stays on record.`;
    const paid = isPaidBySeat ? ", and is paid for until you lower the number of seats" : "";
    if (!confirm(hasSeat ? `${question} Their seat becomes free${paid}.` : question)) return;
    await api.remove(pathOf(member));
    await Promise.all([reload(), hasSeat && changed()]);
  }

  const used = ({ limit, used: amount }) => [
    f.total(amount),
    limit !== null && h("span.muted", ` of ${f.total(limit)}`),
  ];
  const withTerms = ({ limits }) =>
    spendingLimits(limits)
      .filter((limit) => limit.name === "weekly" || needsTerms(limit.name, limit))
      .map((limit) =>
        h("p.hint", `${words(limit.name)}: `, used(limit), ` ${limitTerms(limit.name, limit)}`),
      );
  const seat = ({ has_seat: has }) =>
    has !== undefined && [
      " ",
      has ? h("span.badge", "Has a seat") : h("span.badge.warn", "No seat"),
    ];
  const ownAllowance = (part) => {
    const left = `${f.balanceNumber(part.remaining)} of ${f.balanceNumber(part.amount)} left`;
    return h("p.hint", dotted(`${allowanceName(part.name)}: ${left}`, onlyFor(part)));
  };
  const action = (label, act, row) =>
    button(label, () => act(row), "quiet", { "aria-label": `${label}: ${row.member}` });
  const columns = [
    [
      "Member",
      (row) => [
        h("p", row.member, seat(row)),
        row.allowances?.map(ownAllowance),
        withTerms(row),
        h(
          ".row.actions",
          action("Activity", () => showOnly(row.member), row),
          action("Limits", edit, row),
          action("Remove", remove, row),
        ),
      ],
    ],
    ["Today", (row) => used(row.limits.daily), "number.wide-only"],
    ["This month", (row) => used(row.limits.monthly), "number"],
    ["All time", (row) => used(row.limits.total), "number.wide-only"],
  ];

  let shown = 0;
  async function load(cursor = "", earlier = []) {
    const page = await api.get(`${path}/members?${new URLSearchParams({ limit: 20, cursor })}`);
    const rows = [...earlier, ...page.members];
    shown = rows.length;
    defaults.draw(page.defaults, () =>
      form(
        (controls) => save(`${path}/members`, page.defaults, controls),
        h(".row.fields", fieldsFor(page.defaults, "None"), submit("Set defaults")),
        termsOf(page.defaults),
      ),
    );
    return [
      table(columns, rows, "Nobody shares this wallet yet."),
      page.next_cursor &&
        button("Show more", async () => fill(list, await load(page.next_cursor, rows))),
    ];
  }
  const reload = () => loadInto(list, load);

  drawEditor({});
  const element = card("Members", seats, list, opener, folded("Default limits", defaults));
  element.refresh = (view) => {
    fill(seats, view.seats && seatsTaken(view.seats));
    isPaidBySeat = Boolean(view.subscription?.seats);
    // New figures must not take away later pages, or the focus.
    if (shown <= 20 && !list.contains(document.activeElement)) reload();
  };
  return element;
}
