// Amounts in the catalog's unit, money and dates. Money is converted with integers, never floats.

export const count = (number) => number.toLocaleString("en-US");

export const words = (name) =>
  name
    .replaceAll("_", " ")
    .replace(/^api\b/, "API")
    .replace(/^./, (first) => first.toUpperCase());

export const modelName = ({ model }) => (model === "*" ? "Any model" : model.replaceAll("*", "…"));

export const isRoute = (operation) => operation.includes("/");

export const operationName = (name) => (isRoute(name) ? name : words(name));

export const date = (time, timeZone = "UTC") =>
  new Date(time).toLocaleDateString("en-US", { month: "short", day: "numeric", timeZone });

export const fullDate = (time) =>
  new Date(time).toLocaleDateString("en-US", { dateStyle: "medium", timeZone: "UTC" });

/** In the viewer's own time zone. */
export const moment = (time, year) =>
  new Date(time).toLocaleString("en-US", {
    year,
    month: "short",
    day: "numeric",
    hour: "2-digit",
    minute: "2-digit",
    hourCycle: "h23",
  });

export const fullMoment = (time) => moment(time, "numeric");

/** "0.05" as [5n, 2]. */
function scaled(text) {
  const [whole, fraction = ""] = text.split(".");
  return [BigInt(whole + fraction), fraction.length];
}

function decimalText(digits, places) {
  const text = (digits < 0n ? -digits : digits).toString().padStart(places + 1, "0");
  const fraction = places ? `.${text.slice(-places)}` : "";
  return `${digits < 0n ? "-" : ""}${text.slice(0, text.length - places)}${fraction}`;
}

/** The exact sum of decimal texts; null if any is. */
export function sumOf(texts) {
  if (texts.includes(null)) return null;
  const parts = texts.map(scaled);
  const most = Math.max(0, ...parts.map(([, places]) => places));
  const total = parts.reduce((sum, [n, places]) => sum + n * 10n ** BigInt(most - places), 0n);
  return decimalText(total, most);
}

/** `text` times a whole number, over 10 to the power of `shift`. */
export function times(text, factor, shift = 0) {
  const [digits, places] = scaled(text);
  return decimalText(digits * BigInt(factor), places + shift);
}

export function roundedUp(text) {
  const [digits, places] = scaled(text);
  const one = 10n ** BigInt(places);
  return (digits + one - 1n) / one;
}

/** What a person typed, as a whole number of steps of `size`. Empty is null. */
function parseSteps(typed, size, label) {
  const text = typed.trim();
  if (!text) return null;
  if (!/^-?(\d+|\d{1,3}(,\d{3})+)(\.\d+)?$/.test(text))
    throw new Error(`${label} must be a number, such as 1,500.`);
  const [[digits, places], [step, stepPlaces]] = [scaled(text.replaceAll(",", "")), scaled(size)];
  const [top, bottom] = [digits * 10n ** BigInt(stepPlaces), step * 10n ** BigInt(places)];
  if (top % bottom) throw new Error(`${label} must be a multiple of ${size}.`);
  return Number(top / bottom);
}

const trimmed = (text) => text.replace(/(\.\d*?)0+$/, "$1").replace(/\.$/, "");

export function formatter({ unit, currency, minor_units }) {
  const usual = Math.log10(minor_units);
  const inCurrency = (text, least, most = least) =>
    new Intl.NumberFormat("en-US", {
      style: "currency",
      currency,
      minimumFractionDigits: least,
      maximumFractionDigits: most,
    }).format(text);
  const [price, places] = scaled(unit.price ?? "1");
  const value = (amount) => decimalText(BigInt(amount) * price, places);
  const exact = (amount) =>
    inCurrency(value(amount), scaled(trimmed(value(amount)))[1] > usual ? places : usual);
  const money = (text) => inCurrency(text, usual, Math.abs(text) < 0.1 ? 4 : usual);
  const centText = (cents) => decimalText(BigInt(cents), usual);
  const number = (amount) => (unit.show_as_money ? exact(amount) : count(amount));
  /** To the cent below, so that it never shows more than there is. Under a cent, four places. */
  function plainMoney(amount) {
    const isTiny = Math.abs(value(amount)) * minor_units < 1;
    if (isTiny && amount && Math.abs(value(amount)) < 0.0001) return exact(amount);
    const [least, most] = [usual, isTiny ? 4 : usual];
    const digits = { minimumFractionDigits: least, maximumFractionDigits: most };
    const options = { style: "currency", currency, roundingMode: "floor", ...digits };
    return new Intl.NumberFormat("en-US", options).format(value(amount));
  }
  const named = (amount) =>
    `${count(amount)} ${Math.abs(Number(amount)) === 1 ? unit.name : unit.plural}`;
  const rateNumber = (text, shift = 0) =>
    unit.show_as_money
      ? inCurrency(times(text, price, places + shift), usual, 6)
      : new Intl.NumberFormat("en-US", { maximumFractionDigits: 6 }).format(times(text, 1, shift));
  return {
    /** A rate, which is decimal text and need not be whole. */
    rateNumber,
    rate: (text) =>
      unit.show_as_money
        ? rateNumber(text)
        : `${rateNumber(text)} ${text === "1" ? unit.name : unit.plural}`,
    /** The price of overage. Where a unit is shown as money, a thousand of them may be very little. */
    perUse: (per1k) =>
      unit.show_as_money
        ? `${inCurrency(per1k / value(1000), usual, 6)} per ${inCurrency(1, 0)} of use`
        : `${inCurrency(per1k, usual, 12)} per ${named(1000)}`,
    topUpCredits(cents, { price_per_1k, packs = [] }) {
      const [rate, ratePlaces] = scaled(price_per_1k);
      const paid = BigInt(cents);
      const plain = (paid * 1000n * 10n ** BigInt(ratePlaces)) / (rate * BigInt(minor_units));
      return packs
        .filter((pack) => pack.price_cents <= cents)
        .map((pack) => (paid * BigInt(pack.credits)) / BigInt(pack.price_cents))
        .reduce((best, credits) => (credits > best ? credits : best), plain);
    },
    number,
    money,
    signed: (amount) => (amount > 0 ? "+" : "") + number(amount).replace("-", "−"),
    amount: (amount) => (unit.show_as_money ? exact(amount) : named(amount)),
    /** For a balance or a limit, which people read in whole cents. */
    balance: (amount) => (unit.show_as_money ? plainMoney(amount) : named(amount)),
    balanceNumber: (amount) => (unit.show_as_money ? plainMoney(amount) : count(amount)),
    /** For totals, where a millionth of a dollar is noise. */
    total: (amount) => (unit.show_as_money ? money(value(amount)) : count(amount)),
    totalWithUnit: (amount) => (unit.show_as_money ? money(value(amount)) : named(amount)),
    /** What the service says that some use is worth, where the amount does not say it already. */
    worth: (cost) => (cost != null && !unit.show_as_money ? money(cost) : null),
    cents: (cents) => inCurrency(centText(cents), cents % minor_units ? usual : 0),
    plural: unit.show_as_money ? "credit" : unit.plural,
    inputUnit: unit.show_as_money ? currency : unit.plural,
    currency,
    amountInput: (amount) =>
      amount == null ? "" : unit.show_as_money ? trimmed(value(amount)) : String(amount),
    centsInput: (cents) => (cents == null ? "" : trimmed(centText(cents))),
    parseAmount: (typed, label) => parseSteps(typed, unit.show_as_money ? unit.price : "1", label),
    parseCents: (typed, label) => parseSteps(typed, decimalText(1n, usual), label),
  };
}
