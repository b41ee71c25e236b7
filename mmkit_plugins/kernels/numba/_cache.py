"""numba's cache on disk, made so that a fault in it costs a compilation and nothing more."""

import contextlib
import hashlib
import pickle
from typing import Any

from numba.core import caching, serialize


def attach(compiled: Any, fingerprinted: bool = False) -> None:
    """Cache a jitted or C function that is not yet compiled, if any folder is writable.

    `fingerprinted` says that its qualified name, which names the files, stands for its closure.
    """
    kind = _FingerprintedCache if fingerprinted else _Cache
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = kind(compiled.__wrapped__)


class _Files(caching.IndexDataCacheFile):  # type: ignore[misc]
    """Each entry has a checksum, since damaged machine code would crash the process.

    It also says what it was compiled from. numba writes the index first, so after a failed write
    the index may point to an older entry.
    """

    def save(self, key: Any, data: Any) -> None:
        entry = serialize.dumps((self._version, self._source_stamp, key, data))
        super().save(key, (hashlib.sha256(entry).digest(), entry))

    def load(self, key: Any) -> Any:
        checksum, entry = super().load(key) or (None, b"")
        if checksum != hashlib.sha256(entry).digest():
            return None
        *origin, data = pickle.loads(entry)
        return data if origin == [self._version, self._source_stamp, key] else None

    def _load_index(self) -> Any:
        try:
            return super()._load_index()
        except Exception:  # a damaged pickle may raise anything
            return {}


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    def __init__(self, function: Any) -> None:
        super().__init__(function)
        stamp = self._impl.locator.get_source_stamp()
        self._cache_file = _Files(self.cache_path, self._impl.filename_base, stamp)

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(Exception):
            super().save_overload(signature, result)


class _FingerprintedCache(_Cache):
    def _index_key(self, signature: Any, codegen: Any) -> Any:
        """numba's key has a pickle of the closure, which differs from one process to the next."""
        return signature, codegen.magic_tuple()
