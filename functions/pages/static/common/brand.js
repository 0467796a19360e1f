// The operator's name, colour and links, from the catalog.

import { h } from "./dom.js";

/** The style sheet keeps the colour's hue, and moves its lightness until text on it can be read. */
export function applyBrand({ brand }, title) {
  document.title = [title, brand.name].filter(Boolean).join(" · ");
  if (!brand.color) return;
  document.documentElement.style.setProperty("--brand", brand.color);
  document.documentElement.classList.add("branded");
}

export function productLink({ brand }, returnUrl) {
  const href = returnUrl ?? brand.product_url;
  return href
    ? h("a", { href }, `Back to ${brand.name ?? "the product"}`)
    : brand.name && h("p.muted", brand.name);
}

export function salesLink({ brand }) {
  const href = brand.sales_url ?? (brand.support_email && `mailto:${brand.support_email}`);
  return href && h("a", { href }, "Contact sales");
}

export const footer = ({ brand: { support_email: address } }, ...links) =>
  h(
    "footer.row.hint",
    links,
    address && h("span", "Questions? ", h("a", { href: `mailto:${address}` }, address)),
  );
