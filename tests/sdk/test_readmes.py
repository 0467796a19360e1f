import re

import openai
import pytest

from tests.support.sandbox import ROOT


@pytest.mark.parametrize(
    ("readme", "spent"),
    [
        ("README.md", 840),
        ("sdk/README.md", 29_265),
        ("docs/guides/wrapping.md", 840),
        ("docs/guides/teams.md", 5),
    ],
)
def test_the_python_examples_run(till, provider, monkeypatch, readme, spent):
    monkeypatch.setenv("OPENAI_BASE_URL", provider["base_url"])
    monkeypatch.setenv("OPENAI_API_KEY", provider["api_key"])
    names = {"url": till.listen(), "key": till.key, "openai": openai.OpenAI(**provider)}
    for example in re.findall(
        r"```python\n(.*?)```", (ROOT / readme).read_text("utf-8"), re.DOTALL
    ):
        exec(example, names)
    assert till.account("user_42").view.pick("current_balance", "held") == (50_000 - spent, 0)
