"""A small language for machine code: ordinary Python runs once, on stand-ins for numbers, and LLVM records it."""
