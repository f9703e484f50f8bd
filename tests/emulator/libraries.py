"""Stand-ins for the products of cuSPARSE and cuBLAS, whose kernels are closed.

cupy's own code above them runs as it is. Operands get the checks that a kernel's would: bounds,
device, initialisation and order between streams. The arithmetic is numpy's, in the same precision.
"""

from typing import NamedTuple

import numpy as np

from .engine import WRITTEN
from .findings import Finding, Unsupported
from .memory import view
from .transfers import Rows

_DTYPES = {0: "f4", 1: "f8", 3: "i1", 4: "c8", 5: "c16", 10: "i4"}  # by cudaDataType
_INDICES = {2: "i4", 3: "i8"}  # by cusparseIndexType_t
_COLUMN_ORDER = 1
_CUSPARSE_VERSION = 12510  # for a cupy that is not linked against one


def _dtype(code):
    if code not in _DTYPES:
        raise Unsupported(f"products of cudaDataType {code}")
    return np.dtype(_DTYPES[code])


def _scalar(address, dtype):
    return view(address, dtype.itemsize).view(dtype)[0]


class _Dense(NamedTuple):
    """A column-major matrix in device memory."""

    address: int
    dtype: np.dtype
    rows: int
    columns: int = 1
    stride: int = 0


class _Product:
    def __init__(self, machine, name):
        self.machine = machine
        self.work = machine.timeline.submit(machine.current_stream(), name)

    def _open(self, matrix, writes):
        machine, size, name = self.machine, matrix.dtype.itemsize, self.work.name
        shape = matrix.rows * size, matrix.columns, matrix.stride * size
        rows = Rows.at(machine, name, matrix.address, *shape)
        if rows.device != machine.thread.device:
            place = machine.memory.describe(matrix.address)
            raise Finding("device", f"{name} on device {machine.thread.device} uses {place}")
        rows.touch(machine, self.work, writes)
        return rows

    def read(self, matrix):
        rows = self._open(matrix, writes=False)
        rows.require_written(self.machine, self.work.name)
        return rows.data.view(matrix.dtype).T

    def finish(self, a, b, alpha, beta, c):
        """c = alpha a b + beta c"""
        alpha, beta = _scalar(alpha, c.dtype), _scalar(beta, c.dtype)
        result = alpha * (a.astype(c.dtype) @ b.astype(c.dtype))
        if beta:
            result += beta * self.read(c)
        self.write(c, result, steps=a.size * c.columns / 8)

    def write(self, matrix, values, steps):
        rows = self._open(matrix, writes=True)
        rows.data.view(matrix.dtype).T[:], rows.state[:] = values, WRITTEN
        self.machine.timeline.spend(self.work, steps)


def _apply(operation, matrix):
    return matrix if operation == 0 else matrix.T if operation == 1 else matrix.T.conj()


class _Library:
    def __init__(self, machine, module):
        self._machine, self._module = machine, module
        self._objects = {}

    def _new(self, value):
        self._objects[handle := next(self._machine.timeline.handles)] = value
        return handle

    def create(self):
        return self._new(None)

    def destroy(self, handle):
        del self._objects[handle]

    def setStream(self, handle, stream):
        """cupy always gives the current stream, which is the one that a product takes."""


class Cusparse(_Library):
    destroySpMat = destroyDnMat = destroyDnVec = destroyMatDescr = _Library.destroy
    createMatDescr = _Library.create  # it needs no GPU, but cupy 14.3 loads the driver for it

    def setMatType(self, descriptor, value):
        """Only the older interface reads a descriptor, and no product here goes through that."""

    setMatIndexBase = setMatType

    def getVersion(self, handle):
        return self._module.get_build_version() or _CUSPARSE_VERSION

    def createCsr(self, rows, cols, nnz, indptr, indices, data, offsets, index, base, kind):
        parts = (
            _Dense(data, _dtype(kind), nnz),
            _Dense(indices, np.dtype(_INDICES[index]), nnz),
            _Dense(indptr, np.dtype(_INDICES[offsets]), rows + 1),
        )
        return self._new((parts, (rows, cols)))

    def createDnMat(self, rows, cols, ld, values, kind, order):
        if order != _COLUMN_ORDER:
            raise Unsupported("row-major operands of cuSPARSE")
        return self._new(_Dense(values, _dtype(kind), rows, cols, ld))

    def createDnVec(self, size, values, kind):
        return self._new(_Dense(values, _dtype(kind), size))

    def spMM_bufferSize(self, *_):
        return 256

    spMV_bufferSize = spMM_bufferSize

    def spMM(self, handle, op_a, op_b, alpha, a, b, beta, c, *_):
        import scipy.sparse

        product, (parts, shape) = _Product(self._machine, "cuSPARSE's product"), self._objects[a]
        try:
            matrix = scipy.sparse.csr_array(tuple(product.read(p)[:, 0] for p in parts), shape)
            matrix.check_format(full_check=True)
        except ValueError as error:
            raise Finding("bounds", f"cuSPARSE is given a broken CSR matrix: {error}") from None
        b = _apply(op_b, product.read(self._objects[b]))
        product.finish(_apply(op_a, matrix), b, alpha, beta, self._objects[c])

    def spMV(self, handle, op_a, *rest):
        self.spMM(handle, op_a, 0, *rest)


class Cublas(_Library):
    def getMathMode(self, handle):
        return 0

    getPointerMode = getMathMode

    def setMathMode(self, handle, mode):
        """Tensor cores are not modelled."""

    def setPointerMode(self, handle, mode):
        if mode:
            raise Unsupported("cuBLAS scalars in device memory")

    def _gemm(self, op_a, op_b, m, n, k, alpha, a, b, beta, c):
        """Each of a, b and c is (address, cudaDataType, leading dimension)."""

        def dense(operand, operation, *shape):
            address, kind, stride = operand
            return _Dense(address, _dtype(kind), *(shape[::-1] if operation else shape), stride)

        product = _Product(self._machine, "cuBLAS's product")
        a = _apply(op_a, product.read(dense(a, op_a, m, k)))
        b = _apply(op_b, product.read(dense(b, op_b, k, n)))
        product.finish(a, b, alpha, beta, dense(c, 0, m, n))

    def gemmEx(self, handle, *args):
        self._gemm(*args[:6], args[6:9], args[9:12], args[12], args[13:16])

    sgemmEx = gemmEx

    def _typed(self, kind, *args):
        a, b, c = ((args[i], kind, args[i + 1]) for i in (6, 8, 11))
        self._gemm(*args[:6], a, b, args[10], c)

    def sgemm(self, handle, *args):
        self._typed(0, *args)

    def dgemm(self, handle, *args):
        self._typed(1, *args)

    def _geam(self, dtype, op_a, op_b, m, n, alpha, a, lda, beta, b, ldb, c, ldc):
        """c = alpha a + beta b, with which cupy transposes floating-point matrices."""
        product, result = _Product(self._machine, "cuBLAS's sum"), np.zeros((m, n), dtype)
        for operation, scale, address, stride in (op_a, alpha, a, lda), (op_b, beta, b, ldb):
            if scale := _scalar(scale, dtype):
                term = _Dense(address, dtype, *((n, m) if operation else (m, n)), stride)
                result += scale * _apply(operation, product.read(term))
        product.write(_Dense(c, dtype, m, n, ldc), result, steps=m * n / 8)

    def sgeam(self, handle, *args):
        self._geam(_dtype(0), *args)

    def dgeam(self, handle, *args):
        self._geam(_dtype(1), *args)
