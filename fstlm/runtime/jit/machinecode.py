"""The cache of compiled kernels: object files, which load without Numba, and on x86-64 Linux without LLVM."""

from __future__ import annotations

import ctypes
import hashlib
import importlib.util
import os
import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from itertools import takewhile
from pathlib import Path
from typing import Any

from fstlm.runtime.errors import FstlmError
from fstlm.runtime.jit.linking import linked
from fstlm.runtime.output.atomic import atomic_output
from fstlm.runtime.progress import note_once

_owners: list[Any] = []  # Machine code lives as long as the object that loaded it.


def address_of(name: str, key: str, build: Callable[[], Any]) -> int:
    """The address of a C function: the one cached under `key`, or else the `numba.cfunc` that `build` gives."""
    import llvmlite

    digest = hashlib.sha256(repr((key, _numba_version(), llvmlite.__version__, _machine())).encode()).hexdigest()
    path = cache_folder() / f"{name.strip('_')}-{digest[:32]}"
    content = b""
    with suppress(OSError):
        content = path.read_bytes()
    checksum, content = content[:32], content[32:]
    if hashlib.sha256(content).digest() != checksum:
        function = build()
        import llvmlite.binding as llvm

        # A copy by way of bitcode: in the text form, the names of inlined blocks may be too long to read back.
        module = llvm.parse_bitcode(function._library._final_module.as_bitcode())
        if not _stands_alone(module):
            note_once(f"cannot keep the kernel {name}, so each run compiles it and starts slowly")
            _owners.append(function)
            return int(function.address)
        content = function.native_name.encode() + b"\n" + _target().emit_object(module)
        _store(path, hashlib.sha256(content).digest() + content)
    symbol, _, code = content.partition(b"\n")
    owner, address = linked(code, symbol) or _linked_by_llvm(code, symbol)
    _owners.append(owner)
    return address


def _linked_by_llvm(code: bytes, symbol: bytes) -> tuple[Any, int]:
    import llvmlite.binding as llvm

    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    if not (address := int(engine.get_function_address(symbol.decode()))):
        raise LookupError(f"LLVM finds no function {symbol!r}")
    return engine, address


@cache
def _numba_version() -> bytes:
    """The text of the file that states it. Importing Numba or `importlib.metadata` would slow every start."""
    found = importlib.util.find_spec("numba")
    with suppress(OSError):
        return Path((found and found.origin) or "numba").with_name("_version.py").read_bytes()
    import numba

    return str(numba.__version__).encode()


def cache_folder() -> Path:
    """Where to keep what can be made again. It may not exist yet."""
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(os.environ.get("NUMBA_CACHE_DIR") or home, "fstlm")


def _store(path: Path, content: bytes) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with atomic_output(path, cache=True) as file:
            file.write(content)
    except (OSError, FstlmError):
        note_once(f"cannot keep compiled kernels in {path.parent}; set NUMBA_CACHE_DIR to a folder that can")


@cache
def _machine() -> object:
    """What tells processors apart. Linux describes an x86 in its first lines, sooner than LLVM can be asked."""
    with suppress(OSError), open("/proc/cpuinfo", "rb") as file:
        lines = [line.partition(b":") for line in takewhile(bytes.strip, file)]
        facts = {name.strip(): value for name, _, value in lines}
        if b"flags" in facts:
            return sys.maxsize, [facts.get(name) for name in (b"vendor_id", b"cpu family", b"model", b"flags")]
    return _processor()


@cache
def _processor() -> tuple[str, str, str]:
    import llvmlite.binding as llvm

    features = ""
    with suppress(RuntimeError):  # LLVM cannot list them on every platform.
        features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def _target() -> Any:
    import llvmlite.binding as llvm

    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    triple, cpu, features = _processor()
    return llvm.Target.from_triple(triple).create_target_machine(cpu, features, opt=3, jit=True)


def _stands_alone(module: Any) -> bool:
    """Whether a module needs only what any process has, such as `log`, and nothing of Numba's."""
    process = ctypes.CDLL(None)
    needed = (item.name for item in (*module.functions, *module.global_variables) if item.is_declaration)
    return all(name.startswith("llvm.") or hasattr(process, name) for name in needed)
