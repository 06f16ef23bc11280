"""The instructions that most processors of a family share, for code that is to run on them all."""

from __future__ import annotations

from typing import NamedTuple

_X86_64_V3 = "avx avx2 bmi bmi2 cx16 f16c fma lzcnt movbe popcnt sahf sse4.1 sse4.2 ssse3 xsave"


class Target(NamedTuple):
    """What machine code is made for, in LLVM's words. Features are as in `+avx2,-avx512f`."""

    triple: str
    processor: str
    features: str

    def portable(self) -> Target | None:
        """Return the common target whose code this one can run, or None if it is too old.

        On x86-64 that is the level with AVX2, which servers have had since about 2015.
        """
        if not self.triple.startswith("x86_64"):
            return Target(self.triple, "generic", "")
        needed = {f"+{feature}" for feature in _X86_64_V3.split()}
        if self.processor == "x86-64-v3" or needed <= set(self.features.split(",")):
            return Target(self.triple, "x86-64-v3", "")
        return None
