from fmmgas import _core
class Factors:
    def __init__(self):
        self.rounds, self.bytes = _core.Rounds(), 0
    def add(self, records, numbers):
        self.rounds.add(records, numbers); self.bytes += sum(r.nbytes + n.nbytes for r, n in zip(records, numbers))
