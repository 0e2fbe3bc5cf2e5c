"""Charge summed in small integers, because float32 drops a small current added to a large total."""

_NC_PER_UAH = 3_600_000
_CHUNK_MS = 128  # keeps every product under 2**30, where MicroPython's integers start to allocate


class Counter:
    """A signed sum of charge, exact to the microampere-millisecond."""

    def __init__(self, ah: float = 0.0) -> None:
        self.whole_ah = int(ah // 1)
        self.uah = round((ah - self.whole_ah) * 1e6)
        self._nc = 0

    def add(self, current_a: float, dt_ms: int) -> None:
        """Count `current_a` flowing for `dt_ms`."""
        current_ua = round(current_a * 1e6)
        uah = self.uah + current_ua // _NC_PER_UAH * dt_ms
        rest_ua = current_ua % _NC_PER_UAH
        nc = self._nc
        while dt_ms > _CHUNK_MS:
            nc += rest_ua * _CHUNK_MS
            uah += nc // _NC_PER_UAH
            nc %= _NC_PER_UAH
            dt_ms -= _CHUNK_MS
        nc += rest_ua * dt_ms
        uah += nc // _NC_PER_UAH
        self._nc = nc % _NC_PER_UAH
        self.whole_ah += uah // 1_000_000
        self.uah = uah % 1_000_000

    @property
    def ah(self) -> float:
        """The sum so far."""
        if -1000 < self.whole_ah < 1000:
            return (self.whole_ah * 1_000_000 + self.uah) * 1e-6
        return self.whole_ah + self.uah * 1e-6
