"""Pending events as an indexed binary heap: setting, moving or clearing one takes log n steps."""

from __future__ import annotations

import numpy as np

from bayes_wtp.compilation import compiled
from bayes_wtp.plant.maths import Array

TIMER = np.dtype([("due", "f8"), ("timer", "i8"), ("slot", "i8")])
"""`due` and `timer` go by slot in the heap, from 1. `slot` goes by timer, and is 0 if unset."""


@compiled(nogil=True, _nrt=False)
def set_timer(heap: Array, size: int, timer: int, due: float, end: float) -> int:
    """Set a timer, or clear it if it is due after the end. Return the new size of the heap."""
    slot = heap[timer].slot
    if not due <= end:
        if not slot:
            return size
        heap[timer].slot = 0
        size -= 1
        if slot > size:
            return size
        timer, due = heap[size + 1].timer, heap[size + 1].due
    elif not slot:
        size += 1
        slot = size
    while True:
        other = slot // 2
        if not (other and due < heap[other].due):
            other = 2 * slot
            if other < size and heap[other + 1].due < heap[other].due:
                other += 1
            if other > size or heap[other].due >= due:
                break
        heap[slot].due, heap[slot].timer = heap[other].due, heap[other].timer
        heap[heap[slot].timer].slot = slot
        slot = other
    heap[slot].due, heap[slot].timer, heap[timer].slot = due, timer, slot
    return size
