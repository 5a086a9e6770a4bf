"""How much of a GPU's memory one stack may take.

Other programs, and the user's own, take and free memory while a run goes on. So the allowance is
halved when memory runs out, and doubled again once several launches in a row have had enough.
"""

from gpuhk.ascent.cuda.devices import free_bytes
from gpuhk.ascent.cuda.streams import STREAMS

_SHARE = 2 * STREAMS  # so that the streams together leave half of the free memory
# A failed allocation makes CuPy empty its pool and wait for the GPU, so it should be rare.
_SUCCESSES_TO_GROW = 4


class Allowance:
    """The bytes that one stack may take. It needs no lock, as a lost update is harmless."""

    def __init__(self, free: int) -> None:
        self.bytes, self._successes = max(free // _SHARE, 1), 0

    def note_failure(self, tried: int) -> None:
        """Note that so many bytes could not be had."""
        self.bytes, self._successes = max(min(self.bytes, tried // 2), 1), 0

    def note_success(self, used: int) -> None:
        """Note that so many bytes could be had. The GPU must be this thread's current device."""
        self._successes += 1
        if self._successes >= _SUCCESSES_TO_GROW:
            larger = min(2 * max(self.bytes, used), free_bytes() // _SHARE)
            self.bytes, self._successes = max(self.bytes, larger), 0
