"""What ``costate_gradients`` returns: Theorem 5.2's gradients, row by row."""

from nlpmodel.values import Block, Listing, Say, blocks, words
from nlpmodel.values.blocks import Shown
from nlpmodel.values.findings import GradientsRecord


class Gradients(GradientsRecord, Shown):
    def _blocks(self) -> list[Block]:
        gradients = {name: getattr(self, name) for name in ("cost", "condition", "output")}
        columns = {
            f"{name} by {what}": map(words.number, slopes.tolist())
            for name, gradient in gradients.items()
            if gradient
            for what, slopes in (("rate", gradient.rates), ("duration", gradient.durations))
        }
        rows = [
            (str(k), *row) for k, row in enumerate(zip(*columns.values(), strict=True), start=1)
        ]
        table = Listing(("Row", *columns), rows)
        return [Say("Costate gradients", "lead"), table, *blocks.remarks((), self.notes)]
