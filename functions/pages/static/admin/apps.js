// Apps, their markup and their payouts.

import { appCard, markupField } from "../account/apps.js";
import { button, card, empty, field, fill, form, h, submit, toast } from "../common/dom.js";

const APPS = "v1/admin/apps";

export async function appsView({ api, f }) {
  const list = h(".stack");
  const pathOf = (id) => `${APPS}/${encodeURIComponent(id)}`;
  const settings = ({ markup, developer, origins }) => ({
    markup_percent: markup.value,
    developer: developer.value || null,
    return_origins: origins.value.split(/[\s,]+/).filter(Boolean),
  });
  const settingFields = (app = {}) => [
    markupField(app.markup_percent),
    field(
      "Developer's account",
      h("input", { name: "developer", value: app.developer, placeholder: "None" }),
    ),
    field(
      "Sites that checkout may return to",
      h("input", { name: "origins", value: app.return_origins?.join(", "), placeholder: "None" }),
    ),
  ];

  const adminCard = (app) =>
    appCard({ api, f }, app, pathOf(app.app), {
      fields: settingFields(app),
      save: (controls) => api.put(pathOf(app.app), settings(controls)),
    });

  async function showApps(cursor = "", earlier = []) {
    const page = await api.get(`${APPS}?cursor=${cursor}`);
    const apps = [...earlier, ...page.apps];
    fill(
      list,
      apps.length ? apps.map(adminCard) : empty("No apps yet."),
      page.next_cursor && button("Show more", () => showApps(page.next_cursor, apps)),
    );
  }

  async function add(controls) {
    const app = await api.put(pathOf(controls.app.value), settings(controls));
    await showApps();
    toast(`Saved ${app.app}.`);
  }

  await showApps();
  const id = field("App id", h("input", { name: "app", maxLength: 128, required: true }));
  return [
    list,
    card(
      "Add an app",
      null,
      form(add, h(".row.fields", id, settingFields(), submit("Add", "primary"))),
    ),
  ];
}
