"""`make example`: the app and the sandbox, with its mock provider, all on this machine."""

import argparse
import json
import os
import signal
import socket
import subprocess
from pathlib import Path

import uvicorn


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=8000)
    parser.add_argument("--tokentill", default="tokentill", help="the command that has `dev`")
    options = parser.parse_args()
    signal.signal(signal.SIGTERM, signal.default_int_handler)

    listener = socket.create_server(("127.0.0.1", options.port))
    port = listener.getsockname()[1]
    catalog = Path(__file__).with_name("catalog.toml")
    origins = f"http://127.0.0.1:{port},http://localhost:{port}"  # where a user may be sent back
    process = subprocess.Popen(
        [options.tokentill, "dev", "--json", "--port", "0", "--catalog", catalog],
        env=os.environ | {"TOKENTILL_ALLOWED_ORIGINS": origins},
        stdout=subprocess.PIPE,
    )
    try:
        if not (line := process.stdout and process.stdout.readline()):
            raise SystemExit("The sandbox did not start. Its reason is printed above.")
        sandbox = json.loads(line)
        os.environ.update(
            TOKENTILL_URL=sandbox["url"],
            TOKENTILL_KEY=sandbox["service_key"],
            OPENAI_BASE_URL=sandbox["openai_base_url"],
            OPENAI_API_KEY="any",
        )
        print(f"Open http://127.0.0.1:{port}  (Ctrl-C stops it)", flush=True)
        uvicorn.Server(uvicorn.Config("app:app", log_level="warning")).run([listener])
    except KeyboardInterrupt:
        pass
    finally:
        process.terminate()
        process.wait()


if __name__ == "__main__":
    main()
