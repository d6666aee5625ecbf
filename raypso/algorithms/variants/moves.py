"""Three ways to change an order in place: at given positions, or toward a target order.

Reversals keep neighbours together, as tours need. Insertions keep what comes before what, as schedules
need. Swaps keep everything else in its place, as assignments need.
"""

Order = list[int]


class Move:
    def apply(self, order: Order, i: int, j: int, size: int) -> None:
        """Move between two different positions. `size` is the length of a run, where one is carried."""
        raise NotImplementedError

    def match(self, order: Order, target: Order, i: int) -> bool:
        """Copy what the target has at position i by one move, and say whether that changed anything."""
        raise NotImplementedError

    def approach(self, order: Order, target: Order, first: int, count: int) -> None:
        """Make up to `count` moves toward the target, reading it from position `first`."""
        for i in range(first, first + len(order)):
            count -= self.match(order, target, i % len(order))
            if not count:
                return


class Reversal(Move):
    def apply(self, order: Order, i: int, j: int, size: int) -> None:
        segment = slice(min(i, j), max(i, j) + 1)
        order[segment] = order[segment][::-1]

    def match(self, order: Order, target: Order, i: int) -> bool:
        a, b = order.index(target[i - 1]), order.index(target[i])
        if abs(a - b) in (1, len(order) - 1):
            return False
        self.apply(order, a + 1 if a < b else a - 1, b, 0)
        return True


class Insertion(Move):
    def apply(self, order: Order, i: int, j: int, size: int) -> None:
        run = order[i : i + size]
        del order[i : i + size]
        order[j:j] = run

    def match(self, order: Order, target: Order, i: int) -> bool:
        place = order.index(target[i - 1]) + 1 if i else 0
        b = order.index(target[i])
        self.apply(order, b, place - (b < place), 1)
        return b != place


class Swap(Move):
    def apply(self, order: Order, i: int, j: int, size: int) -> None:
        order[i], order[j] = order[j], order[i]

    def match(self, order: Order, target: Order, i: int) -> bool:
        j = order.index(target[i])
        self.apply(order, i, j, 0)
        return i != j


MOVES: dict[str, Move] = {"reversal": Reversal(), "insertion": Insertion(), "swap": Swap()}
