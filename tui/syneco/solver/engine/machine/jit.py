"""The module that is being traced, and its compilation for this processor."""

import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any

import llvmlite
from llvmlite import binding, ir

from syneco.errors import CannotCompute

Instruction = Any  # llvmlite has no type annotations
DOUBLE, INTEGER, POINTER, VOID = ir.DoubleType(), ir.IntType(64), ir.PointerType(), ir.VoidType()
_QUICK_ABOVE = 30_000  # instructions: beyond this, careful code generation would take seconds
_compiling = threading.Lock()


class Tracer:
    """`width` is the number of lanes that one operation works on. In a loop over lanes it is 1, and `lane` is set."""

    def __init__(self, width: int) -> None:
        self.module = ir.Module()
        self.builder: Any = None
        self.width = width
        self.lane: Instruction | None = None

    def call(self, name: str, result: Any, *arguments: Instruction) -> Instruction:
        """One of LLVM's intrinsics, or a function of the C library."""
        signature = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.builder.call(self.module.globals.get(name) or ir.Function(self.module, signature, name), arguments)


_tracer: ContextVar[Tracer] = ContextVar("tracer")
tracer = _tracer.get


@contextmanager
def function(name: str, parameters: Sequence[Any]) -> Iterator[Sequence[Instruction]]:
    """What is traced inside becomes the body of a function with no result. Gives its arguments."""
    made = ir.Function(tracer().module, ir.FunctionType(VOID, parameters), name)
    tracer().builder = builder = ir.IRBuilder(made.append_basic_block())
    yield made.args
    builder.ret_void()


class Loaded:
    """Machine code, ready to call. It is freed with this object, so whoever holds an address holds this too."""

    def __init__(self, code: bytes) -> None:
        with _compiling:
            self._engine = binding.create_mcjit_compiler(binding.parse_assembly(""), _machine(False))
            self._engine.add_object_file(binding.ObjectFileRef.from_data(code))
            self._engine.finalize_object()

    def address(self, name: str) -> int:
        with _compiling:
            return int(self._engine.get_function_address(name))


def compile_traced(width: int, trace: Callable[[], None]) -> bytes:
    """Run `trace`, and compile the functions that it defines into an object file."""
    token = _tracer.set(recording := Tracer(width))
    try:
        trace()
    finally:
        _tracer.reset(token)
    text = str(recording.module)
    with _compiling:
        machine, module = _machine(text.count("\n") < _QUICK_ABOVE), binding.parse_assembly(text)
        module.verify()  # a value used outside the branch or loop that made it would otherwise abort the process
        module.triple, module.data_layout = machine.triple, str(machine.target_data)
        passes = binding.create_new_module_pass_manager()
        passes.add_sroa_pass()  # variables into registers; further passes cost more time than they save
        passes.run(module, binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(0)))
        return bytes(machine.emit_object(module))


def processor() -> str:
    """All about this machine that the code depends on."""
    return (
        f"{binding.get_process_triple()} {binding.get_host_cpu_name()} {_features().flatten()} {llvmlite.__version__}"
    )


def _machine(careful: bool) -> Any:
    return _target().create_target_machine(
        binding.get_host_cpu_name(), _features().flatten(), opt=int(careful), jit=True
    )


def many_lanes() -> int:
    """Enough lanes for several vector registers, since each stage of a step has to wait for the one before."""
    return 16 if _features().get("avx512f") else 8


@cache
def _features() -> Any:
    return binding.get_host_cpu_features()


@cache
def _target() -> Any:
    try:
        binding.check_jit_execution()
    except OSError:
        raise CannotCompute(
            "this system forbids executable memory, and runs are compiled. Ask its administrator to allow that"
            " for Python (on SELinux, deny_execmem)"
        ) from None
    binding.initialize_native_target()
    binding.initialize_native_asmprinter()
    return binding.Target.from_triple(binding.get_process_triple())
