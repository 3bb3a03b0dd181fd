#include "sums/mesh.hpp"

#include "bindings/convert.hpp"

namespace fmmgas {
namespace {

Shape grid_shape(const py::array& grid, Positions points, int width) {
  require(grid.ndim() == 3 && points.dim == 3 && width > 0 && width <= Stencil::kWidest,
          "a 3D grid and a stencil that fits are needed");
  return {grid.shape(0), grid.shape(1), grid.shape(2)};
}

}  // namespace

void bind_mesh(py::module_& m) {
  m.def(
      "spread",
      [](In<double> u, In<Complex> q, int width, double sharpness, Out grid, int threads) {
        const Positions p = positions(u);
        const Shape shape = grid_shape(grid, p, width);
        const Complex* charges = values(q, p.size);
        Complex* nodes = grid.mutable_data();
        released([&] { spread(p, charges, {width, sharpness}, shape, nodes, threads); });
      },
      "points"_a, "charges"_a, "width"_a, "sharpness"_a, "grid"_a.noconvert(), "threads"_a);
  m.def(
      "gather",
      [](In<double> u, In<Complex> grid, int width, double sharpness, int threads) {
        const Positions p = positions(u);
        const Shape shape = grid_shape(grid, p, width);
        return filled(p.size, [&](Complex* out) {
          gather(p, grid.data(), {width, sharpness}, shape, out, threads);
        });
      },
      "points"_a, "grid"_a, "width"_a, "sharpness"_a, "threads"_a);
  m.def(
      "short_range_sum",
      [](In<double> sources, In<Index> starts, Index rows, double x, double y, double side,
         In<double> targets, double k, double reach, In<double> series, In<Complex> q,
         int threads) {
        const Positions s = positions(sources), t = positions(targets);
        require(s.dim == 3 && t.dim == 3 && rows > 0 && starts.size() > rows && series.size() > 1,
                "3D points in columns, and a series, are needed");
        const Columns columns{s, starts.data(), rows, (starts.size() - 1) / rows, x, y, side};
        const Screen screen{reach, series.data(), series.size()};
        const Complex* charges = values(q, s.size);
        return filled(t.size, [&](Complex* out) {
          short_range_sum(columns, t, k, screen, charges, out, threads);
        });
      },
      "sources"_a, "starts"_a, "rows"_a, "x"_a, "y"_a, "side"_a, "targets"_a, "k"_a, "reach"_a,
      "series"_a, "charges"_a, "threads"_a);
}

}  // namespace fmmgas
