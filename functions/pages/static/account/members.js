// The members of a shared wallet, and their limits. Both pages show this.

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
  submit,
  table,
  toast,
} from "../common/dom.js";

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

export function membersCard({ api, path, f }, showOnly) {
  const [list, defaults] = [h(".stack"), h("")];
  const pathOf = (name) => `${path}/members/${encodeURIComponent(name)}`;
  const limitFields = (limits, placeholder) =>
    Object.entries(PERIODS).map(([name, label]) =>
      field(
        `${label} (${f.inputUnit})`,
        h("input", { name, value: f.amountInput(limits[name]), inputMode: "decimal", placeholder }),
      ),
    );

  async function save(address, controls) {
    const read = (name) => [name, f.parseAmount(controls[name].value, `The ${name} limit`)];
    await api.put(address, { limits: Object.fromEntries(Object.keys(PERIODS).map(read)) });
    toast("The limits are set.");
    await reload();
  }

  const editor = h("");
  const opener = folded("Add a member, or change one", editor);
  function edit({ member = "", own_limits: limits = {} }) {
    const id = field("Member", h("input", { name: "member", value: member, required: true }));
    const onsubmit = (controls) => save(pathOf(controls.member.value), controls);
    fill(
      editor,
      form(
        onsubmit,
        h(".row.fields", id, limitFields(limits, "The default"), submit("Set limits")),
      ),
    );
    if (!member) return;
    opener.open = true;
    editor.querySelector("[name=daily]").focus();
  }

  async function remove({ member }) {
    if (
      !confirm(`Remove ${member}? Their limits and keys go, and what they spent stays on record.`)
    )
      return;
    await api.remove(pathOf(member));
    await reload();
  }

  const used = ({ limit, used: amount }) => [
    f.total(amount),
    limit !== null && h("span.muted", ` of ${f.total(limit)}`),
  ];
  const action = (label, act, row) =>
    button(label, () => act(row), "quiet", { "aria-label": `${label}: ${row.member}` });
  const columns = [
    [
      "Member",
      (row) => [
        h("p", row.member),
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

  let [shown, drawnDefaults] = [0, null];
  async function load(cursor = "", earlier = []) {
    const page = await api.get(`${path}/members?${new URLSearchParams({ limit: 20, cursor })}`);
    const rows = [...earlier, ...page.members];
    shown = rows.length;
    if (drawnDefaults !== (drawnDefaults = JSON.stringify(page.defaults))) {
      const fields = h(".row.fields", limitFields(page.defaults, "None"), submit("Set defaults"));
      fill(
        defaults,
        form((controls) => save(`${path}/members`, controls), fields),
      );
    }
    return [
      table(columns, rows, "Nobody shares this wallet yet."),
      page.next_cursor &&
        button("Show more", async () => fill(list, await load(page.next_cursor, rows))),
    ];
  }
  const reload = () => loadInto(list, load);

  edit({});
  const element = card("Members", null, list, opener, folded("Default limits", defaults));
  // New figures must not take away later pages, or the focus.
  element.refresh = () => shown > 20 || list.contains(document.activeElement) || reload();
  return element;
}
