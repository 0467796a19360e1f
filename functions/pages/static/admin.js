// The operator's console: signing in, and moving between its views.

import { accountView } from "./admin/account.js";
import { accountsView } from "./admin/accounts.js";
import { appsView } from "./admin/apps.js";
import { catalogView } from "./admin/catalog.js";
import { codesView } from "./admin/codes.js";
import { overview } from "./admin/overview.js";
import { connect } from "./common/api.js";
import { button, field, fill, form, h, loadInto, submit } from "./common/dom.js";
import { formatter } from "./common/format.js";

const VIEWS = {
  overview,
  accounts: accountsView,
  catalog: catalogView,
  codes: codesView,
  apps: appsView,
};

const [top, main] = ["top", "main"].map((id) => document.getElementById(id));
const api = connect("tokentill-admin", () => top.firstChild && signOut());

function signOut() {
  api.signIn(null);
  main.turn += 1; // so that a load under way does not replace the form
  showSignIn();
}

function showSignIn() {
  async function signIn({ key }) {
    api.signIn(key.value.trim());
    try {
      await api.get("v1/admin/keys");
    } catch (error) {
      api.signIn(null);
      throw error;
    }
    show();
  }
  const input = h("input", { name: "key", type: "password", required: true, autocomplete: "off" });
  const hint = h("p.hint", "The key is kept in this tab only.");
  fill(top);
  fill(
    main,
    h(
      ".card.stack.alone",
      h("h1", "Tokentill console"),
      form(signIn, field("Admin key", input), submit("Sign in", "primary")),
      hint,
    ),
  );
  input.focus();
}

function show() {
  if (!api.isSignedIn()) return showSignIn();
  const [, wanted, id] = location.hash.split("/");
  const name = Object.hasOwn(VIEWS, wanted) ? wanted : "overview";
  loadInto(fill(main), async () => {
    const catalog = await api.get("v1/plans");
    const link = (view) =>
      h(
        "a",
        { href: `#/${view}`, "aria-current": view === name ? "page" : null },
        view[0].toUpperCase() + view.slice(1),
      );
    const views = Object.keys(VIEWS).filter((view) => view !== "apps" || catalog.has_apps);
    fill(
      top,
      h("h1", "Tokentill"),
      h("nav", { "aria-label": "Console" }, views.map(link)),
      button("Sign out", signOut, "quiet"),
    );
    top.querySelector("[aria-current]")?.focus({ focusVisible: false });
    const page = { api, catalog, f: formatter(catalog) };
    return name === "accounts" && id
      ? accountView(page, decodeURIComponent(id))
      : VIEWS[name](page);
  });
}

addEventListener("hashchange", show);
show();
