// The customer's page. It keeps itself current by asking for the balance.

import { connect } from "./api.js";
import { banners } from "./billing-banners.js";
import { plansCard } from "./billing-plans.js";
import { keysCard, alertsCard, rechargeCard } from "./billing-settings.js";
import { packsCard, paymentCards } from "./billing-shop.js";
import { dailyChart, ranking, windowPicker } from "./charts.js";
import { banner, button, card, fill, h, loadInto, region, toast } from "./dom.js";
import { count, formatter, sumOf } from "./format.js";
import { balanceCard, limitCards } from "./standing.js";
import { transactionsCard } from "./transactions.js";

const ME = "v1/accounts/me";
const POLL = { quick: 1000, usual: 5000, quickFor: 30000 };

const [top, main] = ["top", "main"].map((id) => region(document.getElementById(id)));
const api = connect("tokentill-session", showExpired);
let timer;

function showExpired() {
  clearTimeout(timer);
  api.signIn(null);
  fill(top);
  main.turn += 1; // so that a load under way does not replace this
  const advice =
    "For your security, billing links last only a short time. Go back and open billing again.";
  fill(main, h(".card.stack.alone", h("h1", "This link has expired"), h("p.muted", advice)));
}

function usageCard(f, isBilledByUse) {
  const body = h(".stack");
  let days = 30;
  const describe = (amount, cost) =>
    [f.totalWithUnit(amount), isBilledByUse && f.worth(cost)].filter(Boolean).join(" · ");
  async function load() {
    const usage = await api.get(`${ME}/usage?days=${days}`);
    const sum = (name) => usage.daily.reduce((total, day) => total + day[name], 0);
    const rankings = [
      ranking(
        "By endpoint",
        usage.top_endpoints.map((row) => [row.endpoint, row.tokens, row.cost]),
        describe,
      ),
      ranking(
        "By model",
        usage.by_model.map((row) => [row.model, row.tokens, row.cost]),
        describe,
      ),
    ];
    return [
      usage.daily.length > 0 &&
        h(
          "p",
          h(
            "span.large",
            describe(sum("tokens_consumed"), sumOf(usage.daily.map((day) => day.cost))),
          ),
          h("span.muted", ` in ${count(sum("calls"))} calls`),
        ),
      dailyChart(
        new Map(usage.daily.map((day) => [day.day, day.tokens_consumed])),
        days,
        usage.as_of,
        (amount, day) => describe(amount, usage.daily.find((row) => row.day === day)?.cost),
      ),
      rankings.some(Boolean) && h(".columns.apart", rankings),
    ];
  }
  const refresh = () => loadInto(body, load);
  return Object.assign(
    card(
      "Usage",
      windowPicker(days, (picked) => ((days = picked), refresh())),
      body,
    ),
    { refresh },
  );
}

async function start() {
  const [catalog, first] = await Promise.all([api.get("v1/plans"), api.get(`${ME}/balance`)]);
  const f = formatter(catalog);
  const names = [
    "notices",
    "balance",
    "limits",
    "packs",
    "recharge",
    "plans",
    "payments",
    "alerts",
  ];
  const parts = Object.fromEntries(names.map((name) => [name, region(h("section.stack"))]));
  const filters = [
    "",
    "debit",
    !first.unlimited && "manual_adjustment",
    catalog.has_packs && "purchase",
    first.auto_recharge.package_id && "auto_recharge",
  ];
  const [usage, transactions] = [
    usageCard(f, first.unlimited),
    transactionsCard(api, ME, f, { hasWallet: !first.unlimited, filters }),
  ];
  let [seen, quickUntil, shop] = [null, Date.now() + POLL.quickFor, { packages: [], payments: [] }];

  const page = {
    api,
    f,
    path: ME,
    catalog,
    /** After a change: show it now, and look often for what follows from it. */
    changed: () => ((quickUntil = Date.now() + POLL.quickFor), poll()),
    openPortal: async () => location.assign((await api.post(`${ME}/billing-portal`, {})).url),
    show(name) {
      parts[name].scrollIntoView({ block: "center" });
      parts[name].querySelector("button, input")?.focus({ preventScroll: true });
    },
  };

  async function draw({ as_of, ...view }) {
    const facts = JSON.stringify([
      view.current_balance,
      view.plan,
      view.limits,
      view.auto_recharge,
      view.subscription,
    ]);
    if (
      facts !== seen?.facts ||
      shop.payments.some((payment) => payment.state === "pending") ||
      Date.now() < quickUntil
    ) {
      const [{ packages }, { payments }] = await Promise.all([
        api.get(`${ME}/packages`),
        api.get(`${ME}/payments?limit=100`),
      ]);
      shop = { packages: view.unlimited ? [] : packages, payments };
    }
    if (facts !== seen?.facts) {
      if (seen && view.current_balance > seen.balance)
        toast(`${f.amount(view.current_balance - seen.balance)} added.`);
      usage.refresh();
      transactions.refresh();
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
      view.has_stripe_customer && button("Manage billing", page.openPortal),
    ]);
    parts.notices.draw([view, shop], () => banners(page, view, shop));
    parts.balance.draw(view, () => balanceCard(view, f, catalog.has_packs));
    parts.limits.draw([view.limits, view.unlimited], () => limitCards(view, f));
    parts.packs.draw(packages, () => packsCard(page, packages));
    parts.recharge.draw(
      [enabled, threshold, monthly_cap_cents, offered, spent_this_month_cents, packages],
      () => rechargeCard(page, view, packages),
    );
    parts.plans.draw([view.plan, view.subscription, view.trial], () => plansCard(page, view));
    parts.payments.draw([payments, packages], () => paymentCards(page, view, shop));
    parts.alerts.draw([view.alerts, view.plan], () => alertsCard(page, view));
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
  const { notices, balance, limits, packs, recharge, plans, payments, alerts } = parts;
  return [
    notices,
    balance,
    limits,
    packs,
    recharge,
    usage,
    plans,
    transactions,
    payments,
    h(".columns", alerts, keysCard(page)),
  ];
}

const token = new URLSearchParams(location.hash.slice(1)).get("token");
if (token) {
  api.signIn(token);
  history.replaceState(null, "", location.pathname);
}
addEventListener("hashchange", () => location.reload());
if (api.isSignedIn()) loadInto(main, start);
else showExpired();
