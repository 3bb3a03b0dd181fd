// What the bindings share: they convert arrays, check their shapes, and release the GIL.
#pragma once
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "core/blas.hpp"
#include "core/parallel.hpp"

namespace fmmgas {

namespace py = pybind11;
using namespace py::literals;

void bind_direct(py::module_& m);
void bind_multipole(py::module_& m);
void bind_mesh(py::module_& m);
void bind_factors(py::module_& m);
void bind_dissection(py::module_& m);
void bind_patches(py::module_& m);
void bind_guides(py::module_& m);
void bind_cubes(py::module_& m);
void bind_cube_leaves(py::module_& m);

template <class T>
using In = py::array_t<T, py::array::c_style | py::array::forcecast>;
// As an argument it needs `.noconvert()`, or another type is copied and the writes are lost.
using Out = py::array_t<Complex, py::array::c_style>;

inline void require(bool holds, const char* what) {
  if (!holds) throw py::value_error(what);
}

inline Positions positions(const In<double>& x) {
  require(x.ndim() == 2 && (x.shape(1) == 2 || x.shape(1) == 3), "points must be (n, 2) or (n, 3)");
  return {x.data(), x.shape(0), int(x.shape(1))};
}

inline const Complex* values(const In<Complex>& v, Index size) {
  require(v.ndim() == 1 && v.size() == size, "one value per point is needed");
  return v.data();
}

// How many vectors lie side by side in `v`, which is (size,) or (size, count).
inline Index vector_count(const py::array& v, Index size) {
  require((v.ndim() == 1 || v.ndim() == 2) && v.shape(0) == size, "a row per point is needed");
  return v.ndim() == 2 ? v.shape(1) : 1;
}

template <class T>
using ArrayOf = py::array_t<T, py::array::c_style>;

// A C-ordered array's rows are the view's columns, and its upper triangle is the view's lower one.
template <class T>
ViewOf<T> view(const ArrayOf<T>& a) {
  require(a.ndim() == 2, "a matrix is needed");
  return {const_cast<T*>(a.data()), a.shape(1), a.shape(0), std::max<Index>(a.shape(1), 1)};
}

template <class T = double>
ArrayOf<T> matrix(Index rows, Index cols) {
  return ArrayOf<T>({cols, rows});
}

// Runs work without the GIL, and takes it back now and then to look for Ctrl-C.
template <class Work>
auto released(Work work, const py::object& progress = py::none()) {
  const py::gil_scoped_release release;
  const Watch watch([&](double share) {
    const py::gil_scoped_acquire acquire;
    if (PyErr_CheckSignals()) throw py::error_already_set();
    if (!progress.is_none()) progress(share);
  });
  return work();
}

// A new vector, written by work(pointer).
template <class Work>
Out filled(Index size, Work work) {
  Out out(size);
  Complex* data = out.mutable_data();
  released([&] { work(data); });
  return out;
}

// A copy of the vectors `v`, changed by work(pointer, count).
template <class Work>
Out transformed(const In<Complex>& v, Index size, Work work) {
  const Index count = vector_count(v, size);
  Out out(std::vector<Index>(v.shape(), v.shape() + v.ndim()));
  Complex* data = out.mutable_data();
  released([&] {
    std::copy_n(v.data(), size * count, data);
    if (count) work(data, count);
  });
  return out;
}

}  // namespace fmmgas
