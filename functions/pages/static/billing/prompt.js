// A dialog for an account with nothing to spend, where the catalog asks for one.

import { isOutOfReach } from "../account/funds.js";
import { button, h, modal } from "../common/dom.js";
import { outOfReach } from "./banners.js";
import { plansCard } from "./plans.js";
import { packsCard } from "./shop.js";

export function promptIfEmpty(page, view, shop) {
  if (!page.catalog.prompts_when_empty || !view.suspended) return;
  const close = () => dialog.close();
  const within = { ...page, changed: () => (close(), page.changed()) };
  const offers = packsCard(within, shop) ?? plansCard(within, view);
  if (!offers) return;
  const title = isOutOfReach(view) ? outOfReach(page.f) : `You have no ${page.f.plural} left`;
  const heading = h(".row.spread", h("h2", title), button("Not now", close, "quiet"));
  const dialog = modal(title, h(".stack", heading, offers));
}
