// An account's API keys. Both pages show this.

import {
  banner,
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

export function keysCard({ api, path, f }, whyNoNewOnes) {
  const [list, shown] = [h(""), h("section")];

  async function revoke(key) {
    if (!confirm(`Revoke ${key.label || key.prefix}? Anything that uses it will stop working.`))
      return;
    await api.remove(`${path}/keys/${key.key_id}`);
    fill(shown);
    await reload();
  }

  function changeLimit(key) {
    async function save({ limit }) {
      await api.patch(`${path}/keys/${key.key_id}`, {
        monthly_limit: f.parseAmount(limit.value, "The limit"),
      });
      fill(shown);
      await reload();
    }
    const input = h("input", {
      name: "limit",
      value: f.amountInput(key.monthly_limit),
      inputMode: "decimal",
      placeholder: "None",
    });
    const label = `New limit for ${key.label || key.prefix} (${f.inputUnit})`;
    fill(shown, form(save, h(".row.fields", field(label, input), submit("Set limit"))));
    input.focus();
  }

  const action = (label, act, key) =>
    h(
      "p",
      button(label, () => act(key), "quiet", {
        "aria-label": `${label} ${key.label || key.prefix}`,
      }),
    );
  const columns = [
    [
      "Key",
      (key) => [
        h("p", key.label || "Unnamed"),
        h("code.muted", `${key.prefix}…`),
        key.member && h("p.hint", `For ${key.member}`),
      ],
    ],
    [
      "This month",
      (key) =>
        h(
          "span.muted",
          key.monthly_limit === null
            ? "No limit"
            : `${f.total(key.used_this_month)} of ${f.total(key.monthly_limit)}`,
        ),
    ],
    ["", (key) => [action("Limit", changeLimit, key), action("Revoke", revoke, key)], "number"],
  ];
  const reload = () =>
    loadInto(list, async () =>
      table(columns, (await api.get(`${path}/keys`)).keys, "No keys yet."),
    );

  async function create({ label, limit, member }) {
    const made = await api.post(`${path}/keys`, {
      label: label.value,
      monthly_limit: f.parseAmount(limit.value, "The limit"),
      member: member.value || null,
    });
    const copy = async () => (await navigator.clipboard.writeText(made.key), toast("Copied."));
    fill(
      shown,
      banner(
        "",
        "Copy your key now. It is shown only once.",
        h("code", made.key),
        button("Copy", copy),
      ),
    );
    label.value = limit.value = member.value = "";
    await reload();
  }

  reload();
  const label = field("Name", h("input", { name: "label", maxLength: 200, required: true }));
  const limit = field(
    `Monthly limit (${f.inputUnit})`,
    h("input", { name: "limit", inputMode: "decimal", placeholder: "None" }),
  );
  const member = field("For a member", h("input", { name: "member", placeholder: "Nobody" }));
  const element = card(
    "API keys",
    null,
    list,
    shown,
    whyNoNewOnes
      ? h("p.hint", whyNoNewOnes)
      : form(create, h(".row.fields", label, limit, member, submit("Create key"))),
  );
  return Object.assign(element, { reload });
}
