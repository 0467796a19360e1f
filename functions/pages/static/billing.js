// The customer's page. It keeps itself current by asking for the balance.

import { ownApps } from "./account/apps.js";
import { hasTerms } from "./account/funds.js";
import { keysCard } from "./account/keys.js";
import { limitCards } from "./account/limits.js";
import { memberFilter, membersCard } from "./account/members.js";
import { balanceCard } from "./account/standing.js";
import { transactionsCard } from "./account/transactions.js";
import { usageCard } from "./account/usage.js";
import { banners } from "./billing/banners.js";
import { memberPage } from "./billing/member.js";
import { hasOverage, overageCard } from "./billing/overage.js";
import { checkoutResult } from "./billing/paid.js";
import { plansCard } from "./billing/plans.js";
import { promptIfEmpty } from "./billing/prompt.js";
import { alertsCard, rechargeCard } from "./billing/settings.js";
import { codeCard, packsCard, paymentCards } from "./billing/shop.js";
import { paidTerms, subscriptionCard } from "./billing/subscription.js";
import { connect } from "./common/api.js";
import { applyBrand, footer, productLink } from "./common/brand.js";
import { banner, button, fill, h, loadInto, region, toast } from "./common/dom.js";
import { formatter } from "./common/format.js";

const ME = "v1/accounts/me";
const POLL = { quick: 1000, usual: 5000, quickFor: 30000 };

const [top, main] = ["top", "main"].map((id) => region(document.getElementById(id)));
const api = connect("tokentill-session", showExpired);
const fragment = new URLSearchParams(location.hash.slice(1));
let timer;

const pricesLink = () => h("a", { href: "pricing" }, "See prices");

async function showSignedOut(title, advice) {
  clearTimeout(timer);
  api.signIn(null);
  fill(top);
  if (fragment.has("checkout")) return loadInto(fill(main), showResultAlone);
  main.turn += 1; // so that a load under way does not replace this
  const links = h(".row", pricesLink());
  fill(main, h(".card.stack.alone", h("h1", title), h("p.muted", advice), links));
  const catalog = await api.get("v1/plans").catch(() => null);
  if (!catalog) return;
  applyBrand(catalog, "Billing");
  fill(links, catalog.brand.product_url && productLink(catalog), pricesLink());
}

function showExpired() {
  const advice =
    "For your security, billing links last only a short time. Go back and open billing again.";
  showSignedOut("This link has expired", advice);
}

async function start() {
  const [catalog, first, visit] = await Promise.all(
    ["v1/plans", `${ME}/balance`, "v1/visit"].map((path) => api.get(path)),
  );
  const f = formatter(catalog);
  const account = { api, f, catalog, path: ME };
  applyBrand(catalog, "Billing");
  if (first.member) return [memberPage(account, top, first), footer(catalog, pricesLink())];
  const names = [
    "notices",
    "outcome",
    "balance",
    "overage",
    "limits",
    "packs",
    "recharge",
    "subscription",
    "plans",
    "payments",
    "alerts",
    "keys",
  ];
  const parts = Object.fromEntries(names.map((name) => [name, region(h("section.stack"))]));
  const filters = [
    "",
    "debit",
    !first.unlimited && "manual_adjustment",
    catalog.has_packs && "purchase",
    first.auto_recharge.package_id && "auto_recharge",
  ];
  const usage = usageCard(account, first.unlimited);
  const transactions = transactionsCard(account, { hasWallet: !first.unlimited, filters });
  const only = memberFilter(usage, transactions);
  const members = membersCard(account, only.showOnly, () => page.changed());
  let toldAt;
  let [seen, quickUntil, shop] = [null, Date.now() + POLL.quickFor, { packages: [], payments: [] }];

  const page = {
    ...account,
    /** After a change: show it now, and look often for what follows from it. */
    changed: () => ((quickUntil = Date.now() + POLL.quickFor), poll()),
    openPortal: async () => location.assign((await api.post(`${ME}/billing-portal`, {})).url),
    /** What became of a change that is not over. It stays until the paid terms change. */
    tell(notice, view) {
      toldAt = paidTerms(view);
      fill(parts.outcome, notice);
      if (notice) page.show("outcome");
    },
    show(name) {
      parts[name].scrollIntoView({ block: "center" });
      parts[name].querySelector("button, input")?.focus({ preventScroll: true });
    },
  };

  const overage = overageCard(page);

  async function draw({ as_of, ...view }) {
    const facts = JSON.stringify([
      view.current_balance,
      view.plan,
      view.limits,
      view.auto_recharge,
      view.subscription,
      view.seats,
      view.overage,
    ]);
    if (
      facts !== seen?.facts ||
      shop.payments.some((payment) => payment.state === "pending") ||
      Date.now() < quickUntil
    ) {
      const [{ packages, top_up: topUp }, { payments }] = await Promise.all([
        api.get(`${ME}/packages`),
        api.get(`${ME}/payments?limit=100`),
      ]);
      shop = view.unlimited ? { packages: [], payments } : { packages, topUp, payments };
    }
    if (facts !== seen?.facts) {
      if (seen && view.current_balance > seen.balance)
        toast(`${f.amount(view.current_balance - seen.balance)} added.`);
      usage.refresh();
      transactions.refresh();
      members.refresh(view);
    }
    seen = { facts, balance: view.current_balance };
    if (!api.isSignedIn()) return;
    const { packages, payments } = shop;
    const { enabled, threshold, monthly_cap_cents, offered, spent_this_month_cents } =
      view.auto_recharge;
    top.draw([view.plan, view.email, view.has_stripe_customer], () => [
      h(
        "",
        h(".row", h("h1", "Billing"), h("span.badge", view.plan_display_name)),
        h("p.muted", view.email ?? view.account),
      ),
      h(
        ".row",
        productLink(catalog, visit.return_url),
        view.has_stripe_customer && button("Manage billing", page.openPortal),
      ),
    ]);
    parts.notices.draw([view, shop], () => banners(page, view, shop));
    if (paidTerms(view) !== toldAt) fill(parts.outcome);
    parts.subscription.draw([view.subscription, view.seats], () => subscriptionCard(page, view));
    parts.balance.draw(view, () => balanceCard(page, view));
    overage.refresh(view);
    parts.overage.draw(hasOverage(view), () => hasOverage(view) && overage);
    parts.limits.draw([view.limits, view.unlimited, hasTerms(view)], () => limitCards(view, f));
    parts.packs.draw([packages, shop.topUp], () => packsCard(page, shop));
    parts.recharge.draw(
      [enabled, threshold, monthly_cap_cents, offered, spent_this_month_cents, packages],
      () => rechargeCard(page, view, packages),
    );
    parts.plans.draw([view.plan, view.subscription, view.trial, view.seats], () =>
      plansCard(page, view),
    );
    parts.payments.draw([payments, packages], () => paymentCards(page, view, shop));
    parts.alerts.draw([view.alerts, view.plan], () => alertsCard(page, view));
    parts.keys.draw(view.can_have_keys, () =>
      keysCard(page, !view.can_have_keys && "Your plan does not include API keys."),
    );
  }

  async function poll() {
    clearTimeout(timer);
    try {
      if (!document.hidden) await draw(await api.get(`${ME}/balance`));
    } catch (error) {
      parts.notices.draw("offline", () =>
        banner(
          "warn",
          "These figures may be out of date",
          `${error.message} This page keeps trying.`,
        ),
      );
    }
    clearTimeout(timer);
    if (api.isSignedIn())
      timer = setTimeout(poll, Date.now() < quickUntil ? POLL.quick : POLL.usual);
  }

  await draw(first);
  timer = setTimeout(poll, POLL.quick);
  document.onvisibilitychange = () => api.isSignedIn() && poll();
  const { notices, balance, limits, packs, recharge, plans, payments, alerts, keys } = parts;
  const result = checkoutResult(catalog, fragment, false);
  if (!result) promptIfEmpty(page, first, shop);
  return [
    result,
    parts.outcome,
    notices,
    balance,
    parts.overage,
    limits,
    packs,
    recharge,
    parts.subscription,
    plans,
    only,
    usage,
    transactions,
    payments,
    members,
    h(".columns", alerts, keys),
    catalog.has_apps && (await ownApps(page)),
    !first.unlimited && codeCard(page),
    footer(catalog, pricesLink()),
  ];
}

async function showResultAlone() {
  const catalog = await api.get("v1/plans");
  applyBrand(catalog, "Payment");
  return checkoutResult(catalog, fragment, true);
}

const token = fragment.get("token");
if (token) {
  api.signIn(token);
  history.replaceState({ wasSignedIn: true }, "", location.pathname);
}
addEventListener("hashchange", () => location.reload());
if (api.isSignedIn()) loadInto(main, start);
else if (fragment.has("checkout")) loadInto(main, showResultAlone);
else if (history.state?.wasSignedIn) showExpired();
else
  showSignedOut(
    "Sign in to add funds",
    "Sign in to the product and open billing there, to see your balance, top up or change plan.",
  );
