import os
import re
import subprocess
import sys
from pathlib import Path

import httpx


def test_the_chat_app_streams_until_the_credit_is_gone_and_then_leads_to_billing():
    demo = Path(__file__).parents[1] / "examples/chat/demo.py"
    command = [sys.executable, demo, "--port", "0", "--tokentill", os.environ["TOKENTILL"]]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://\S+", process.stdout.readline())[0]
            http = httpx.Client(base_url=url, timeout=60)
            assert "<form>" in http.get("/").text
            replies = [http.post("/chat", json={"text": "Hi"}) for _ in range(4)]
            assert [reply.status_code for reply in replies] == [200, 200, 200, 402]
            assert replies[0].text.startswith("This answer is made up")
            page = http.get(replies[3].json()["billing"], follow_redirects=True)
            assert (page.status_code, page.url.path) == (
                200,
                "/billing",
            ) and page.url.port != http.base_url.port
            assert "0.007" in http.get("/balance").json()["display"]  # gpt-5: 3 x 0.006 of 0.025
        finally:
            process.terminate()
