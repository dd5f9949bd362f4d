"""What a Parquet file says of its own size, read from its footer without unpacking anything."""

from typing import Any

_BYTE, _DOUBLE, _BINARY, _LIST, _SET, _STRUCT = 3, 7, 8, 9, 10, 12
#: Field numbers in the format's FileMetaData, RowGroup, ColumnChunk and ColumnMetaData.
_ROWS, _ROW_GROUPS, _COLUMNS, _METADATA, _VALUES, _UNPACKED = 3, 4, 1, 3, 5, 6


def stated_size(data: bytes) -> tuple[int, int]:
    """The most values in any column, and the bytes once unpacked. A damaged footer gives zeros."""
    length = int.from_bytes(data[-8:-4], "little")
    try:
        footer = _Thrift(data[-8 - length : -8]).struct()
        chunks = [[c[_METADATA] for c in group[_COLUMNS]] for group in footer.get(_ROW_GROUPS, [])]
        values = sum(max((chunk[_VALUES] for chunk in group), default=0) for group in chunks)
        unpacked = sum(chunk[_UNPACKED] for group in chunks for chunk in group)
        return max(values, footer[_ROWS]), unpacked
    except (LookupError, TypeError, RecursionError):
        return 0, 0  # Polars then names the damage.


class _Thrift:
    """Thrift's compact protocol, as far as a footer needs it; fields go by their numbers."""

    def __init__(self, data: bytes) -> None:
        self._data, self._at = data, 0

    def _byte(self) -> int:
        self._at += 1
        return self._data[self._at - 1]

    def _unsigned(self) -> int:
        number = 0
        for shift in range(0, 70, 7):
            byte = self._byte()
            number |= (byte & 127) << shift
            if byte < 128:
                break
        return number

    def _signed(self) -> int:
        number = self._unsigned()
        return (number >> 1) ^ -(number & 1)

    def struct(self) -> dict[int, Any]:
        fields, number = {}, 0
        while header := self._byte():
            number = number + (header >> 4) if header >> 4 else self._signed()
            # A field's header holds a truth value itself.
            fields[number] = header & 15 == 1 if header & 15 < _BYTE else self._value(header & 15)
        return fields

    def _value(self, kind: int) -> Any:
        if kind <= _BYTE:
            return self._byte()
        if kind < _DOUBLE:
            return self._signed()
        if kind in (_DOUBLE, _BINARY):
            length = 8 if kind == _DOUBLE else self._unsigned()
            self._at += length
            return self._data[self._at - 1]
        if kind in (_LIST, _SET):
            header = self._byte()
            length = self._unsigned() if header >> 4 == 15 else header >> 4
            return [self._value(header & 15) for _ in range(length)]
        if kind == _STRUCT:
            return self.struct()
        raise LookupError(kind)
