import os
import re
import subprocess
import sys
from pathlib import Path

import httpx


def test_make_example_streams_until_the_credit_is_gone_and_then_leads_to_billing():
    demo = Path(__file__).parents[1] / "examples/chat/demo.py"
    command = [sys.executable, demo, "--port", "0", "--tokentill", os.environ["TOKENTILL"]]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        try:
            url = re.search(r"http://\S+", process.stdout.readline())[0]
            http = httpx.Client(base_url=url, timeout=60)
            assert "<form>" in http.get("/").text
            replies = [http.post("/chat", json={"text": "Hi"}) for _ in range(4)]
            assert [reply.status_code for reply in replies] == [200, 200, 200, 402]
            assert replies[0].text.startswith("This is a made-up answer")
            page = http.get(replies[3].json()["payment_link"])
            assert (page.status_code, page.url.path) == (200, "/billing")
            assert page.url.port != http.base_url.port
            assert http.get("/balance").json()["display"] == "0 credits"
        finally:
            process.terminate()
