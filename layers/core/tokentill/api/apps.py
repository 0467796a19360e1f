"""Setting up and listing apps."""

from itertools import islice
from typing import Any

from tokentill.base.answers import Answer
from tokentill.base.errors import invalid, not_found
from tokentill.base.values import decimal_text
from tokentill.reports.cursors import AfterId, from_cursor, to_cursor
from tokentill.reports.earnings import AppView, app_view
from tokentill.runtime.wiring import Runtime
from tokentill.store import layout
from tokentill.store.apps import App
from tokentill.store.documents import update

_APPS_PER_PAGE = 20


class AppList(Answer):
    apps: list[AppView]
    next_cursor: str | None


def put_app(runtime: Runtime, app_id: str, changes: dict[str, Any]) -> AppView:
    rules = runtime.catalogs.refresh().in_force(runtime.clock()).catalog.apps
    if rules is None:
        raise invalid("app", "the catalog has no [apps] table; add one with max_markup_percent")
    if (changes.get("markup_percent") or 0) > rules.max_markup_percent:
        cap = decimal_text(rules.max_markup_percent)
        raise invalid("markup_percent", f"must be at most the catalog's cap of {cap}")

    def change(app: App) -> None:
        app.created_at = app.created_at or runtime.clock()
        app.markup_percent = (
            changes.get("markup_percent", app.markup_percent) or App().markup_percent
        )
        app.developer = changes.get("developer", app.developer)
        app.return_origins = changes.get("return_origins", app.return_origins) or []

    update(runtime.table, layout.app_key(app_id), App, change)
    runtime.cache.clear()
    return app_view(runtime, app_id)


def list_apps(runtime: Runtime, cursor: str | None) -> AppList:
    ids = list(islice(runtime.apps.ids(from_cursor(AfterId, cursor).after), _APPS_PER_PAGE + 1))
    page = ids[:_APPS_PER_PAGE]
    return {
        "apps": [app_view(runtime, app_id) for app_id in page],
        "next_cursor": to_cursor(AfterId(after=page[-1])) if len(ids) > len(page) else None,
    }


def list_own_apps(runtime: Runtime, account_id: str) -> AppList:
    views = (app_view(runtime, app_id) for app_id in runtime.apps.of_developer(account_id))
    return {
        "apps": [view for view in views if view["developer"] == account_id],
        "next_cursor": None,
    }


def own_app(runtime: Runtime, account_id: str, app_id: str) -> str:
    if (app := runtime.apps.get(app_id)) is None or app.developer != account_id:
        raise not_found(f"The app {app_id}")
    return app_id
