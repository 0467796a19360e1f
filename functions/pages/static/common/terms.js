// Windows, scopes, limits and terms of sale in plain words, as every page says them.

import { count, modelName, moment, operationName, words } from "./format.js";

/** The limits whose name says their window. */
export const SHORT_FOR = { daily: "day", weekly: "week", monthly: "month", total: null };

export const isShort = (name) => Object.hasOwn(SHORT_FOR, name);

export const windowOf = (name, { every }) => every ?? (isShort(name) ? SHORT_FOR[name] : null);

export const hoursOf = (every) => Number(/^(\d+)h$/.exec(every)?.[1]) || null;

export const sentence = (text) => text.replace(/^./, (first) => first.toUpperCase());

export const dotted = (...texts) => texts.flat().filter(Boolean).join(" · ");

export const listed = (names) => new Intl.ListFormat("en-GB").format(names);

/** As in "500 a day". */
export function per(every) {
  const hours = hoursOf(every);
  if (hours) return hours === 1 ? "an hour" : `in ${hours} hours`;
  return every ? `a ${every}` : "in all";
}

/** For a window of hours that has not opened. */
export const unopened = (every) =>
  `${hoursOf(every) === 1 ? "The hour starts" : `The ${hoursOf(every)} hours start`} at the next use`;

export const hasScope = ({ models = [], operations = [] }) => models.length + operations.length > 0;

/** "*-mini" and "claude-haiku*" are "mini and claude-haiku models". */
function modelsInWords(patterns) {
  const stem = (pattern) => modelName({ model: pattern.replace(/^\*+[-/]?|[-/]?\*+$/g, "") });
  if (patterns.some((pattern) => !stem(pattern))) return ["any model"];
  const families = patterns.filter((pattern) => /^\*|\*$/.test(pattern)).map(stem);
  const others = patterns.filter((pattern) => !/^\*|\*$/.test(pattern)).map(stem);
  return [...others, ...(families.length ? [`${listed(families)} models`] : [])];
}

/** An operator, who may have to type them again, gets the patterns themselves. */
export function scopeText({ models = [], operations = [] }, isExact = false) {
  const named = (operation) => operationName(operation).replaceAll("*", "…");
  return listed(
    isExact ? [...models, ...operations] : [...operations.map(named), ...modelsInWords(models)],
  );
}

/** Of credit. */
export const onlyFor = (scope, isExact) =>
  hasScope(scope) ? `only for ${scopeText(scope, isExact)}` : "";

/** Of a limit. */
export const spentOn = (scope, isExact) =>
  hasScope(scope) ? `on ${scopeText(scope, isExact)}` : "";

/** What follows a limit's amount: "a day on mini models, until Feb 1, 00:00". */
export function limitTerms(name, limit, isExact) {
  const text = `${per(windowOf(name, limit))} ${spentOn(limit, isExact)}`.trim();
  return limit.until ? `${text}, until ${moment(limit.until)}` : text;
}

export const allowanceName = (name) =>
  /allowance$/i.test(name) ? words(name) : `${words(name)} allowance`;

export function needsPlan({ plans, default_plan }) {
  const name = plans.find(({ id }) => id === default_plan)?.display_name ?? default_plan;
  return `cannot be spent on the ${name} plan`;
}

export const counted = (number, noun) => `${count(number)} ${noun}${number === 1 ? "" : "s"}`;

export const lasts = (days) => counted(days, "day");

/** What a plan that sets no `seats.max` is given. */
const MOST_SEATS = 20000;

export function seatRange({ min, max }) {
  if (min === max) return counted(min, "seat");
  if (max >= MOST_SEATS) return min > 1 ? `At least ${counted(min, "seat")}` : "";
  return `${min > 1 ? count(min) : "Up"} to ${counted(max, "seat")}`;
}

/** An extra is billed with its plan, so beside a yearly one it costs twelve months at a time. */
export function extraTerms(f, { interval }, { price_cents: cents, allowance, max }) {
  const price = `${f.cents(cents * (interval === "year" ? 12 : 1))} a ${interval}`;
  const gives = allowance
    ? ` for ${f.amount(allowance)}${interval === "year" ? " a month" : ""}`
    : "";
  return max > 1 ? `${price}${gives}. Add up to ${count(max)}` : price + gives;
}

export const expires = (offer) => Boolean(offer?.expires_after_days);

/** What the buyer of a pack or a top-up must know, in sentences. */
export const saleTerms = (catalog, offer) =>
  [
    onlyFor(offer),
    expires(offer) && `expires ${lasts(offer.expires_after_days)} after purchase`,
    offer.needs_plan && needsPlan(catalog),
  ]
    .filter(Boolean)
    .map((term) => `${sentence(term)}.`)
    .join(" ");
