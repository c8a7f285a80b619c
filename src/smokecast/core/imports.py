"""Finds what a module imports without running it, for the hashes that key the caches."""

import dis
from functools import cache
from types import CodeType

IMPORT_NAME = dis.opmap["IMPORT_NAME"]


@cache
def imported_names(source: bytes) -> list[str]:
    """List the names that a module's source imports.

    They are read from the bytecode, because Python 3.11's `ast.parse` fails when two threads call
    it.
    """
    names, module, waiting = [], "", [compile(source, "module", "exec")]
    while waiting:
        code = waiting.pop()
        waiting += [each for each in code.co_consts if isinstance(each, CodeType)]
        # Disassembly is slow, and few functions import anything.
        for instruction in dis.get_instructions(code) if IMPORT_NAME in code.co_code[::2] else ():
            if instruction.opcode == IMPORT_NAME:
                names.append(module := instruction.argval)
            elif instruction.opname == "IMPORT_FROM":
                names.append(f"{module}.{instruction.argval}")
    return names
