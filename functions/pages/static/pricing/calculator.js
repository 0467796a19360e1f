// What a month of calls would cost. It is rounded as a bill is: each call, or else their sum.

import { card, facts, field, fill, h, select } from "../common/dom.js";
import { modelName, operationName, roundedUp, sumOf, times } from "../common/format.js";
import { counted } from "../common/terms.js";

const isByTheToken = (row) => Boolean(row.input);

const seatsFor = ({ seats, monthly_quota: quota }, total) =>
  seats ? Math.min(seats.max, Math.max(seats.min, Math.ceil(Number(total) / quota))) : 1;

/** With named allowances, what fits depends on when the calls are made, so none is suggested. */
function cheapestPlan({ catalog }, total) {
  if (catalog.plans.some((plan) => plan.allowances)) return null;
  const aMonth = (plan) =>
    (plan.price_cents * seatsFor(plan, total)) / (plan.interval === "year" ? 12 : 1);
  return catalog.plans
    .filter((plan) => plan.for_sale || plan.id === catalog.default_plan)
    .filter((plan) => plan.monthly_quota && plan.monthly_quota * seatsFor(plan, total) >= total)
    .sort((a, b) => aMonth(a) - aMonth(b))[0];
}

export function calculator(page) {
  const { catalog, f } = page;
  const choices = [
    ...catalog.models.filter(isByTheToken),
    ...catalog.models.filter((row) => !isByTheToken(row) && row.other.images),
    ...catalog.operations.filter((row) => Number(row.cost)),
  ];
  if (!choices.length) return null;
  const label = (row) => (row.model ? modelName(row) : operationName(row.name));
  const picker = select(
    choices.map((row, index) => [index, label(row)]),
    0,
  );
  const [tokensIn, tokensOut, calls] = [1000, 500, 1000].map((value) =>
    h("input", { type: "number", min: 0, max: 1e9, value }),
  );
  const tokenFields = [field("Input tokens", tokensIn), field("Output tokens", tokensOut)];
  const result = h("", { "aria-live": "polite" });

  function show() {
    const row = choices[picker.value];
    for (const element of tokenFields) element.hidden = !isByTheToken(row);
    if (![tokensIn, tokensOut, calls].every((input) => input.validity.valid))
      return fill(result, h("p.problem", "Use whole numbers, up to a billion."));
    const [input, output, many] = [tokensIn, tokensOut, calls].map(({ value }) =>
      BigInt(Number(value)),
    );
    const exact = isByTheToken(row)
      ? sumOf([times(row.input, input, 6), times(row.output ?? "0", output, 6), row.per_call])
      : (row.cost ?? sumOf([row.other.images, row.per_call]));
    const isCarried = catalog.unit.rounding === "carry";
    const each = isCarried ? exact : String(roundedUp(exact));
    const total = roundedUp(times(each, row.once_per_day && many > 31n ? 31n : many));
    const plan = cheapestPlan(page, total);
    const { price, show_as_money: isMoney } = catalog.unit;
    fill(
      result,
      facts([
        [
          row.once_per_day ? "Each day" : "Each call",
          isCarried ? f.rate(each) : f.amount(BigInt(each)),
        ],
        ["A month", f.totalWithUnit(total)],
        price && !isMoney && ["Worth", f.money(times(price, total))],
        plan && [
          "Fits in",
          plan.display_name + (plan.seats ? ` with ${counted(seatsFor(plan, total), "seat")}` : ""),
        ],
      ]),
    );
  }
  show();
  const inputs = [field("What you use", picker), tokenFields, field("Calls a month", calls)];
  return card("Calculator", null, h(".row.fields", { oninput: show }, inputs), result);
}
