"""What `sam build` made: its binaries, its contents, its size and its bytecode."""

import io
import zipfile
from pathlib import Path

from evidence.deploy_check.tools import CheckFailed, expect, run
from tokentill_tools.sandbox.template import resources

MB = 1024 * 1024
MAX_UNZIPPED = 250 * MB  # of a function and its layers together
MAX_ZIPPED = 50 * MB

_ELF_MACHINES = {0x3E: "x86_64", 0xB7: "aarch64"}
_NEVER_SHIPPED = {"tokentill_tools", "tokentill_client", "evidence", "ministack", "moto", "pytest"}

# Imports all that a function can, and prints each of the layer's files that had to be compiled.
_IMPORT_ALL = """
import importlib.machinery, pkgutil, sys
layer, compiled = sys.argv[1], []
sys.path.insert(0, layer)
Loader = importlib.machinery.SourceFileLoader
to_code = Loader.source_to_code
Loader.source_to_code = lambda self, *a, **k: compiled.append(self.path) or to_code(self, *a, **k)
import tokentill, stripe, genai_prices.data, jwt.algorithms, standardwebhooks, tzdata
assert jwt.algorithms.has_crypto
for found in pkgutil.walk_packages(tokentill.__path__, "tokentill."):
    importlib.import_module(found.name)
files = [getattr(module, "__file__", None) or "" for module in list(sys.modules.values())]
print(sum(f.startswith(layer) for f in files), *(f for f in compiled if f.startswith(layer)))
"""


def inspect(build: Path, architecture: str) -> str:
    layer = build / "CoreLayer"
    files = _files(layer)
    binaries = [path for path in files if ".so" in path.suffixes]
    expect("The layer's binaries", {_machine(path) for path in binaries}, {architecture})
    names = {path.name for path in (layer / "python").iterdir()}
    expect("Sandbox code in the layer", names & _NEVER_SHIPPED, set())
    tests = [str(p) for p in _files(build) if _is_test(p.relative_to(build))]
    expect("Test code in the build", tests[:5], [])
    bare = [str(p) for p in files if p.suffix == ".py" and not _bytecode_of(p).exists()]
    expect("Sources with no bytecode", bare[:5], [])

    functions = [_size(folder) for folder in build.glob("*Function")]
    expect("Functions built", len(functions), len(resources("AWS::Serverless::Function")))
    unzipped, zipped = _size(layer), _zipped_size(layer)
    sizes = (
        f"layer {unzipped / MB:.1f} MB, {zipped / MB:.1f} MB zipped, {len(binaries)} binaries; "
        f"largest function {max(functions) / MB:.2f} MB"
    )
    if unzipped + max(functions) > MAX_UNZIPPED or zipped > MAX_ZIPPED:
        raise CheckFailed(f"Over Lambda's limits of 250 MB, and 50 MB zipped: {sizes}")
    return sizes


def check_bytecode(python: Path, uploaded: bytes, folder: Path) -> str:
    """On the archive that was deployed, since unpacking it gives every file a new time."""
    zipfile.ZipFile(io.BytesIO(uploaded)).extractall(folder)
    output = run(python, "-I", "-S", "-B", "-c", _IMPORT_ALL, folder / "python")
    imported, *compiled = output.split()
    expect("Modules compiled at import", compiled[:5], [])
    return f"{imported} modules imported from the uploaded layer, none compiled"


def _files(folder: Path) -> list[Path]:
    return [path for path in folder.rglob("*") if path.is_file()]


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in _files(folder))


def _zipped_size(folder: Path) -> int:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for path in _files(folder):
            archive.write(path, path.relative_to(folder))
    return buffer.tell()


def _machine(binary: Path) -> str:
    with binary.open("rb") as file:
        header = file.read(20)
    number = int.from_bytes(header[18:], "little") if header.startswith(b"\x7fELF") else 0
    return _ELF_MACHINES.get(number, f"unknown: {binary.name}")


def _bytecode_of(source: Path) -> Path:
    return source.parent / "__pycache__" / f"{source.stem}.cpython-313.pyc"


def _is_test(path: Path) -> bool:
    return bool({"tests", "test", "conftest.py"} & set(path.parts))
