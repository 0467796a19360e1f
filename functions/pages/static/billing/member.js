// The billing page as one member of a shared wallet sees it: its own part, and nothing to change.

import { asAMember, goesOn, hasTerms, isOfSeats, whenThereIsMore } from "../account/funds.js";
import { limitBanners, limitCards } from "../account/limits.js";
import { balanceCard } from "../account/standing.js";
import { transactionsCard } from "../account/transactions.js";
import { usageCard } from "../account/usage.js";
import { productLink } from "../common/brand.js";
import { banner, fill, h, region } from "../common/dom.js";

const POLL = 5000;

export function memberPage(page, top, first) {
  const { api, path, f, catalog } = page;
  const standing = region(h(".stack"));
  const usage = usageCard({ ...page, isMember: true }, first.unlimited);
  const transactions = transactionsCard(page, { forMember: true, filters: [] });

  function draw({ as_of, ...view }) {
    standing.draw(view, () => {
      usage.refresh();
      transactions.refresh();
      const own = asAMember(view);
      const isShutOut = view.member.has_seat === false && view.seats.used >= view.seats.total;
      const ask = "Ask the owner of the account.";
      const more = hasTerms(own) ? whenThereIsMore(own) : "";
      return [
        isShutOut && banner("bad", "You have no seat", `Every seat is taken. ${ask}`),
        own.suspended &&
          banner(
            "bad",
            `${view.balances.some(isOfSeats) ? "You are" : "The account is"} out of ${f.plural}`,
            `${more} ${ask}`.trim(),
          ),
        !isShutOut &&
          goesOn(view) &&
          view.warnings.includes("overage") &&
          banner(
            "",
            "You are on extra usage",
            "Your work goes on, and the account is invoiced for it.",
          ),
        limitBanners(own, () => ({ title: "You have reached your limit", remedy: ask })),
        !view.unlimited && balanceCard(page, own),
        limitCards(own, f),
      ];
    });
  }

  async function poll() {
    if (!api.isSignedIn()) return;
    if (!document.hidden) await api.get(`${path}/balance`).then(draw, () => {});
    setTimeout(poll, POLL);
  }

  const who = `${first.member.member}, a member of ${first.account}`;
  fill(top, h("", h("h1", "Billing"), h("p.muted", who)), productLink(catalog));
  draw(first);
  setTimeout(poll, POLL);
  return [standing, usage, transactions];
}
