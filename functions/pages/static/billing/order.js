// The dialog in which seats and extras are chosen. It orders only what it has shown the price of.

import { extraName, planOf } from "../account/seats.js";
import { button, facts, field, fill, form, h, modal, submit } from "../common/dom.js";
import { count, fullDate } from "../common/format.js";
import { counted, dotted, extraTerms, seatRange, sentence } from "../common/terms.js";
import { order, preview } from "./checkout.js";

const TYPING_PAUSE = 350;

function priceOf({ f, catalog }, { subscription }, wish, quote) {
  const { change, charged_today_cents: today, allowance_added: added } = quote;
  const [next, interval] = [fullDate(quote.next_invoice_at), planOf(catalog, quote.plan)?.interval];
  const isEnding = subscription?.cancel_at && !wish.plan;
  const renews = !isEnding && quote.next_invoice_cents !== undefined;
  const keptExtras = Object.entries(subscription?.extras ?? {});
  const isFewer =
    (quote.seats && quote.seats < subscription?.seats) ||
    keptExtras.some(([id, n]) => (quote.extras?.[id] ?? 0) < n);
  const remarks = [
    quote.prorated && `Today's price is for the time until ${next}.`,
    change === "now" && "It is taken from your saved payment method.",
    change === "at_period_end" && !isEnding && `Until ${next} you keep what you have.`,
    change === "now" && isFewer && !wish.plan && `What you give up stays until ${next}.`,
    isEnding && `Your subscription still ends on ${fullDate(subscription.cancel_at)}.`,
    subscription?.cancel_at && wish.plan && "Your cancellation is called off.",
    change === "checkout"
      ? "Prices are before any tax or discount."
      : renews && "The renewal's price is before any tax or discount.",
  ];
  const fee = renews && f.cents(quote.next_invoice_cents) + (interval ? ` a ${interval}` : "");
  return [
    facts([
      ["You pay today", today ? f.cents(today) : "Nothing"],
      added > 0 && ["You get now", f.amount(added)],
      fee && [`From ${next}`, fee],
    ]),
    h("p.hint", remarks.filter(Boolean).join(" ")),
  ];
}

function verb({ f }, quote) {
  if (quote?.change === "checkout") return "Continue";
  return quote?.charged_today_cents ? `Pay ${f.cents(quote.charged_today_cents)}` : "Confirm";
}

/** Each has an `input`. That of the seats has no `id`. */
function quantities({ f, catalog }, view, plan, start, held) {
  const row = ({ id, label, value, min, max, hint }) => {
    const input = h("input", { type: "number", required: true, min, max, value });
    const element = h(".quantity", field(label, input), h("p.hint", hint));
    return { id, label, value, input, element };
  };
  const range = plan.seats ?? { min: 1, max: start.seats };
  const seats = start.seats && {
    label: "Seats",
    value: start.seats,
    min: Math.min(range.min, start.seats),
    max: Math.max(range.max, held?.seats ?? start.seats),
    hint: dotted(
      held
        ? `You pay for ${count(held.seats)} now`
        : `${f.cents(plan.price_cents)} per seat a ${plan.interval}`,
      view.seats?.used > 0 && counted(view.seats.used, "member"),
      seatRange(range),
    ),
  };
  const onSale = new Map((plan.extras ?? []).map((extra) => [extra.id, extra]));
  const extras = [...new Set([...onSale.keys(), ...Object.keys(held?.extras ?? {})])].map((id) => {
    const has = held?.extras[id] ?? 0;
    return {
      id,
      label: extraName(catalog, id),
      value: start.extras?.[id] ?? 0,
      min: 0,
      max: Math.max(onSale.get(id)?.max ?? 0, has),
      // What is paid for keeps its price, which may not be the list's.
      hint: has ? `You pay for ${count(has)} now` : sentence(extraTerms(f, plan, onSale.get(id))),
    };
  });
  return [seats, ...extras].filter(Boolean).map(row);
}

function wishOf(rows) {
  const wish = {};
  for (const { id, input } of rows) {
    if (id) wish.extras = { ...wish.extras, [id]: input.valueAsNumber };
    else wish.seats = input.valueAsNumber;
  }
  return wish;
}

function openDialog(page, view, { title, rows, wanted, quote }) {
  const price = h(".stack.price", { "aria-live": "polite" });
  const go = submit("", "primary");
  let [shown, timer, turn] = [null, null, 0];

  function show(content, wish = null, priced = null) {
    shown = wish;
    fill(price, content);
    fill(go, verb(page, priced)).disabled = !wish;
  }
  const showPrice = (wish, priced) => show(priceOf(page, view, wish, priced), wish, priced);

  function oninput() {
    const own = ++turn;
    clearTimeout(timer);
    const wrong = rows.find(({ input }) => !input.validity.valid);
    if (wrong) {
      const [min, max] = [wrong.input.min, wrong.input.max].map((bound) => count(Number(bound)));
      return show(h("p.problem", `${wrong.label} must be a whole number from ${min} to ${max}.`));
    }
    const wish = wanted();
    if (!Object.keys(wish).length) return show(h("p.muted", "Change a number to see the price."));
    show(h("p.muted", "Working out the price…"));
    timer = setTimeout(async () => {
      try {
        const priced = await preview(page, wish);
        if (own === turn) showPrice(wish, priced);
      } catch (error) {
        const again = !(error.status < 500) && button("Ask for the price again", oninput, "quiet");
        if (own === turn) show([h("p.problem", error.message), again]);
      }
    }, TYPING_PAUSE);
  }

  const close = () => (clearTimeout(timer), dialog.close());
  // It closes first, so that the page behind it can take the focus.
  const within = { ...page, tell: (...outcome) => (close(), page.tell(...outcome)) };
  const content = form(
    () => shown && order(within, view, shown),
    h("h2", title),
    h(
      ".stack",
      { oninput },
      rows.map((row) => row.element),
    ),
    price,
    h(".row.end", button("Not now", close), go),
  );
  if (quote) showPrice(wanted(), quote);
  else oninput();
  const dialog = modal(title, content, "narrow");
}

/** `quote` is the preview of the plan alone, which has the seats and extras to start from. */
export function chooseWithQuantities(page, view, plan, quote) {
  const rows = quantities(page, view, plan, quote, null);
  const title = `${quote.change === "checkout" ? "Subscribe to" : "Change to"} ${plan.display_name}`;
  openDialog(page, view, {
    title,
    rows,
    quote,
    wanted: () => ({ plan: plan.id, ...wishOf(rows) }),
  });
}

/** It names no plan, and only what was changed, so that whatever else waits goes on waiting. */
export function changeQuantities(page, view, title) {
  const paid = view.subscription;
  const start = {
    seats: paid.seats && (paid.next_seats ?? paid.seats),
    extras: paid.next_extras ?? paid.extras,
  };
  const rows = quantities(page, view, planOf(page.catalog, paid.plan) ?? {}, start, paid);
  const wanted = () => wishOf(rows.filter(({ input, value }) => input.valueAsNumber !== value));
  openDialog(page, view, { title, rows, wanted });
}
