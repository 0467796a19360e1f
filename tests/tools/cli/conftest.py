import json
from dataclasses import dataclass

import pytest

from tokentill_tools.cli import main


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        assert self.status == 0, self.err
        return json.loads(self.out)


@pytest.fixture
def cli(monkeypatch, capsys, tmp_path):
    """Runs the command. `cli.use(service)` points it at a deployment."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr("sys.argv", ["tokentill", *map(str, arguments)])
        capsys.readouterr()
        with pytest.raises(SystemExit) as stopped:
            main()
        return Ran(stopped.value.code, *capsys.readouterr())

    def use(service):
        service.url = service.listen()
        monkeypatch.setenv("TOKENTILL_URL", service.url)
        monkeypatch.setenv("TOKENTILL_ADMIN_KEY", service.key)
        return service

    run.use = use
    return run
