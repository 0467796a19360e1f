// An app's earnings, markup and onboarding. The console shows it, and so does its developer's page.

import { banner, card, facts, field, fill, form, h, submit, toast } from "../common/dom.js";
import { date, words } from "../common/format.js";

export const markupField = (value) =>
  field("Markup (%)", h("input", { name: "markup", value, inputMode: "decimal", required: true }));

function onboardingForm({ api }, path, isOwn) {
  const link = h("section");
  async function onboard({ email, country }) {
    const { url } = await api.post(`${path}/onboarding`, {
      email: email.value,
      country: country.value,
    });
    if (isOwn) location.assign(url);
    else
      fill(link, banner("", "Have the developer open this link. It works once.", h("code", url)));
  }
  return form(
    onboard,
    h(
      ".row.fields",
      field(
        isOwn ? "Your email" : "Developer's email",
        h("input", { name: "email", type: "email", required: true }),
      ),
      field("Country", h("input", { name: "country", value: "US", maxLength: 2, required: true })),
      submit(isOwn ? "Set up payouts" : "Get onboarding link"),
    ),
    link,
  );
}

export function appCard(page, app, path, { fields, save, isOwn }) {
  const { f } = page;
  const status = app.blocked_reason
    ? h("span.badge.warn", words(app.blocked_reason))
    : h("span.badge", "Payouts on");
  return card(
    isOwn ? `Your app ${app.app}` : app.app,
    status,
    facts([
      ["Earned", f.total(app.earned)],
      ["Paid out", f.total(app.paid_out)],
      ["Still owed", f.total(app.owed)],
      ["Payable now", f.total(app.payable)],
      app.in_dispute > 0 && ["Waiting on disputes", f.total(app.in_dispute)],
      app.last_paid_at && ["Last payout", date(app.last_paid_at)],
    ]),
    form(
      (controls) => save(controls).then(() => toast("Saved.")),
      h(".row.fields", fields, submit("Save")),
    ),
    app.blocked_reason === "not_onboarded" && onboardingForm(page, path, isOwn),
  );
}

export async function ownApps(page) {
  const { apps } = await page.api.get(`${page.path}/apps`);
  return apps.map((app) => {
    const path = `${page.path}/apps/${encodeURIComponent(app.app)}`;
    const save = ({ markup }) => page.api.patch(path, { markup_percent: markup.value });
    return appCard(page, app, path, { fields: markupField(app.markup_percent), save, isOwn: true });
  });
}
