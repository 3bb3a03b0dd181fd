// fmmgas._core: converts arrays, checks their shapes, and releases the GIL.
#include <pybind11/complex.h>
#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>
#include <pybind11/stl.h>

#include "direct.hpp"
#include "dispatch.hpp"
#include "mesh.hpp"
#include "multipole.hpp"
#include "near_field.hpp"
#include "parallel.hpp"
#include "skeleton.hpp"
#include "translation.hpp"

namespace py = pybind11;
using namespace fmmgas;

namespace {

template <class T>
using In = py::array_t<T, py::array::c_style | py::array::forcecast>;
using Out = py::array_t<Complex, py::array::c_style>;

void require(bool holds, const char* what) {
  if (!holds) throw py::value_error(what);
}

Positions positions(const In<double>& x) {
  require(x.ndim() == 2 && (x.shape(1) == 2 || x.shape(1) == 3), "points must be (n, 2) or (n, 3)");
  return {x.data(), x.shape(0), int(x.shape(1))};
}

const Complex* values(const In<Complex>& v, Index size) {
  require(v.ndim() == 1 && v.size() == size, "one value per point is needed");
  return v.data();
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

const Quadtree::Level& level_of(const Quadtree& tree, int level) { return tree.levels.at(level); }

Basis basis_of(const Quadtree& tree, int level, const py::array& rows, double k, double scale,
               bool sampled) {
  require(rows.ndim() == 2 && rows.shape(0) == Index(level_of(tree, level).boxes.size()) &&
              (sampled || rows.shape(1) % 2),
          "one expansion per box is needed");
  return {k, scale, rows.shape(1), sampled};
}

Complex* field_of(const Quadtree& tree, Out& field) {
  require(field.size() == tree.targets.size(), "one value per target is needed");
  return field.mutable_data();
}

void bind_sums(py::module_& m) {
  m.def("mutual_sum", [](In<double> x, double k, In<Complex> q, int threads) {
    const Positions p = positions(x);
    const Complex* charges = values(q, p.size);
    return filled(p.size, [&](Complex* out) { mutual_sum(p, k, charges, out, threads); });
  });
  py::class_<PairTable>(m, "PairTable")
      .def(py::init([](In<double> x, double k, int threads) {
        const Positions p = positions(x);
        return released([&] { return PairTable(p, k, threads); });
      }))
      .def("sum", [](const PairTable& table, In<Complex> q, int threads) {
        const Complex* charges = values(q, table.size());
        return filled(table.size(), [&](Complex* out) { table.sum(charges, out, threads); });
      });
  m.def("target_sum", [](In<double> x, In<double> y, double k, In<Complex> q, int threads) {
    const Positions p = positions(x), t = positions(y);
    const Complex* charges = values(q, p.size);
    require(p.dim == t.dim, "dimensions differ");
    return filled(t.size, [&](Complex* out) { target_sum(p, t, k, charges, out, threads); });
  });
  m.def("single_matrix", [](In<double> x, In<double> y, double k) {
    const Positions p = positions(x), t = positions(y);
    require(p.dim == t.dim, "dimensions differ");
    py::array_t<std::complex<float>> matrix({p.size, t.size});
    std::complex<float>* out = matrix.mutable_data();
    released([&] { single_matrix(p, t, k, out); });
    return matrix;
  });
  m.def("wave_sum", [](In<double> x, In<double> waves, In<Complex> q, int threads) {
    const Positions p = positions(x), w = positions(waves);
    const Complex* charges = values(q, p.size);
    require(p.dim == w.dim, "dimensions differ");
    return filled(w.size, [&](Complex* out) { wave_sum(p, w, charges, out, threads); });
  });
  m.def("pair_moments", [](In<double> x, double k, In<Complex> q, int threads) {
    const Positions p = positions(x);
    const Complex* charges = values(q, p.size);
    return released([&] { return pair_moments(p, k, charges, threads); });
  });
}

void bind_factors(py::module_& m) {
  py::class_<SymmetricFactor>(m, "SymmetricFactor")
      .def(py::init([](In<double> x, double k, double diagonal, int threads, py::object progress) {
        const Positions p = positions(x);
        return released([&] { return SymmetricFactor::foldy_lax(p, k, diagonal, threads); },
                        progress);
      }))
      .def("solve", [](const SymmetricFactor& f, In<Complex> v) {
        const Complex* in = values(v, f.size());
        return filled(f.size(),
                      [&](Complex* out) { std::copy_n(in, f.size(), out), f.solve(out); });
      });
  py::class_<Skeleton>(m, "Skeleton")
      .def(py::init([](In<double> x, double k, double diagonal, double tolerance, Index leaf,
                       double single_below, int threads, py::object progress) {
        const Positions p = positions(x);
        require(leaf >= 4 && tolerance > 0, "the leaf size or the tolerance is too small");
        const Skeleton::Options options{k, diagonal, tolerance, single_below, leaf};
        return released([&] { return std::make_unique<Skeleton>(p, options, threads); }, progress);
      }))
      .def("solve",
           [](const Skeleton& f, In<Complex> v, int threads) {
             const Complex* in = values(v, f.size());
             return filled(f.size(), [&](Complex* out) {
               std::copy_n(in, f.size(), out), f.solve(out, threads);
             });
           })
      .def_property_readonly("bytes", &Skeleton::bytes);
}

void bind_multipole(py::module_& m) {
  const auto as_array = [](const std::vector<Index>& v) {
    return py::array_t<Index>(v.size(), v.data());
  };
  py::class_<Quadtree>(m, "Quadtree")
      .def(py::init([](In<double> sources, In<double> targets, double x, double y, double side,
                       std::vector<double> link_cost) {
        const Positions s = positions(sources), t = positions(targets);
        require(s.dim == 2 && t.dim == 2, "a quadtree is for 2D");
        return released([&] { return Quadtree(s, t, x, y, side, link_cost); });
      }))
      .def_readonly("direct_reach", &Quadtree::direct_reach)
      .def_property_readonly("depth", [](const Quadtree& t) { return t.levels.size(); })
      .def("source_order", [=](const Quadtree& t) { return as_array(t.source_order); })
      .def("target_order", [=](const Quadtree& t) { return as_array(t.target_order); })
      .def("boxes",
           [](const Quadtree& t, int level) {
             std::vector<int> rows;
             for (const Quadtree::Box& box : level_of(t, level).boxes)
               rows.insert(rows.end(), {box.parent, box.quadrant, !box.children.size()});
             return py::array_t<int>({Index(rows.size() / 3), Index(3)}, rows.data());
           })
      .def("links",
           [](const Quadtree& t, int level) {
             const std::vector<Link>& links = level_of(t, level).links;
             return py::array_t<int>({Index(links.size()), Index(3)},
                                     reinterpret_cast<const int*>(links.data()));
           })
      .def("form_multipoles",
           [](const Quadtree& t, int level, double k, double scale, bool sampled, In<Complex> q,
              Out rows, int threads) {
             const Basis basis = basis_of(t, level, rows, k, scale, sampled);
             const Complex* charges = values(q, t.sources.size());
             Complex* out = rows.mutable_data();
             released([&] { form_multipoles(t, level, basis, charges, out, threads); });
           })
      .def("evaluate_locals",
           [](const Quadtree& t, int level, double k, double scale, bool sampled, In<Complex> rows,
              Out field, int threads) {
             const Basis basis = basis_of(t, level, rows, k, scale, sampled);
             Complex* out = field_of(t, field);
             released([&] { evaluate_locals(t, level, basis, rows.data(), out, threads); });
           })
      .def("near_sum", [](const Quadtree& t, double k, In<Complex> q, Out field, int threads) {
        const Complex* charges = values(q, t.sources.size());
        Complex* out = field_of(t, field);
        released([&] { add_near_field(t, k, charges, out, threads); });
      });
  m.def("translate",
        [](In<int> links, In<Complex> operators, In<Complex> in, Out out, int threads) {
          const bool diagonal = operators.ndim() == 2;
          require(links.ndim() == 2 && links.shape(1) == 3 && in.ndim() == 2 && out.ndim() == 2 &&
                      operators.shape(1) == in.shape(1) &&
                      operators.shape(diagonal ? 1 : 2) == out.shape(1),
                  "the operators do not fit the expansions");
          const Link* first = reinterpret_cast<const Link*>(links.data());
          const Index count = links.shape(0), in_width = in.shape(1), out_width = out.shape(1);
          Complex* rows = out.mutable_data();
          released([&] {
            translate(first, count, operators.data(), diagonal, in.data(), in_width, rows,
                      out_width, threads);
          });
        });
  m.def("translate_on_axis",
        [](In<int> links, In<double> turns, In<int> lengths, std::vector<In<Complex>> operators,
           In<Complex> in, Out out, int threads) {
          require(links.ndim() == 2 && links.shape(1) == 3 && in.ndim() == 3 &&
                      in.size() == out.size() && turns.size() == lengths.size() * 4 * in.shape(2),
                  "the operators do not fit the expansions");
          Axes axes{in.shape(2), turns.data(), lengths.data(), {}};
          for (const In<Complex>& entries : operators)
            axes.operators.push_back({entries.data(), entries.shape(2)});
          const Link* first = reinterpret_cast<const Link*>(links.data());
          const Index count = links.shape(0);
          Complex* rows = out.mutable_data();
          released([&] { translate_on_axis(first, count, axes, in.data(), rows, threads); });
        });
  m.def("hankel_series",
        [](double z, double z_rest, double scale, Complex h0, Complex h1, Index count) {
          require(count >= 2, "two orders at least are needed");
          return filled(count, [&](Complex* out) {
            out[0] = h0, out[1] = h1 * scale;
            extend_hankel((long double)z + z_rest, scale, out, count);
          });
        });
}

Shape grid_shape(const py::array& grid, Positions points, int width) {
  require(grid.ndim() == 3 && points.dim == 3 && width > 0 && width <= Stencil::kWidest,
          "a 3D grid and a stencil that fits are needed");
  return {grid.shape(0), grid.shape(1), grid.shape(2)};
}

void bind_mesh(py::module_& m) {
  m.def("spread",
        [](In<double> u, In<Complex> q, int width, double sharpness, Out grid, int threads) {
          const Positions p = positions(u);
          const Shape shape = grid_shape(grid, p, width);
          const Complex* charges = values(q, p.size);
          Complex* nodes = grid.mutable_data();
          released([&] { spread(p, charges, {width, sharpness}, shape, nodes, threads); });
        });
  m.def("gather", [](In<double> u, In<Complex> grid, int width, double sharpness, int threads) {
    const Positions p = positions(u);
    const Shape shape = grid_shape(grid, p, width);
    return filled(p.size, [&](Complex* out) {
      gather(p, grid.data(), {width, sharpness}, shape, out, threads);
    });
  });
  m.def("short_range_sum", [](In<double> sources, In<Index> starts, Index rows, double x, double y,
                              double side, In<double> targets, double k, double reach,
                              In<double> series, In<Complex> q, int threads) {
    const Positions s = positions(sources), t = positions(targets);
    require(s.dim == 3 && t.dim == 3 && rows > 0 && starts.size() > rows && series.size() > 1,
            "3D points in columns, and a series, are needed");
    const Columns columns{s, starts.data(), rows, (starts.size() - 1) / rows, x, y, side};
    const Screen screen{reach, series.data(), series.size()};
    const Complex* charges = values(q, s.size);
    return filled(t.size, [&](Complex* out) {
      short_range_sum(columns, t, k, screen, charges, out, threads);
    });
  });
}

}  // namespace

PYBIND11_MODULE(_core, m) {
  m.def("instruction_sets", instruction_sets);
  m.def("select_instruction_set", select_instruction_set);
  m.def(
      "link_blas", [](py::capsule dgemm, py::capsule zgemm, py::capsule dtrsm, py::capsule dgetrf) {
        link_blas(
            {dgemm.get_pointer(), zgemm.get_pointer(), dtrsm.get_pointer(), dgetrf.get_pointer()});
      });
  m.def("limit_helper_threads", [](const std::vector<std::uintptr_t>& addresses) {
    std::vector<ThreadLimit> setters;
    for (const auto address : addresses) setters.push_back(reinterpret_cast<ThreadLimit>(address));
    limit_helper_threads(std::move(setters));
  });
  bind_sums(m);
  bind_factors(m);
  bind_multipole(m);
  bind_mesh(m);
}
