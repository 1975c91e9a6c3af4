"""How many moves a kernel is given at a time, so that Python gets to look at the clock."""

SECONDS = 0.02


class Pace:
    def __init__(self) -> None:
        self.moves = 16

    def learn(self, moves: int, seconds: float) -> None:
        if seconds > SECONDS:
            self.moves = max(1, self.moves // 2)
        elif moves == self.moves and seconds < SECONDS / 4:
            self.moves *= 2
