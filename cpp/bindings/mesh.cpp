#include "bindings/emitters.hpp"
#include "sums/grid.hpp"
#include "sums/neighbours.hpp"

namespace fmmgas {
namespace {

using Triple = std::array<Index, 3>;

Neighbours make_neighbours(In<double> sources, In<double> targets, Point low, Point sides,
                           Triple cells, double reach, double singular, std::vector<double> series,
                           int threads) {
  const Positions s = positions(sources), t = positions(targets);
  require(s.dim == 3 && t.dim == 3 && reach > 0 && !series.empty() &&
              std::min({sides[0], sides[1], sides[2]}) > 0 &&
              std::min({cells[0], cells[1], cells[2]}) > 0,
          "3D points, cells and a series are needed");
  return released(
      [&] { return Neighbours(s, t, {low, sides, cells, reach, singular, series}, threads); });
}

void check(const GridLayout& layout, const py::array& spectrum) {
  const auto& [low, step, nodes, periods, width, sharpness, waves, turns] = layout;
  bool fits = step > 0 && width % 2 == 0 && 4 <= width && width <= kWidestStencil && turns > 0 &&
              nodes[0] % kRowSize == 0 && nodes[2] % kRowSize == 0 && !waves.empty() &&
              2 * Index(waves.size()) <= periods[1];
  for (int d = 0; d < 3; ++d) fits = fits && width <= nodes[d] && nodes[d] <= periods[d];
  for (const auto& [across, along] : waves)
    fits = fits && 0 < across && across <= waves[0][0] && 2 * across <= periods[0] && 0 < along &&
           along <= waves[0][1] && 2 * along <= periods[2];
  require(fits, "the grid's sizes do not fit each other");
  const Index groups = (waves[0][0] + kRowSize - 1) / kRowSize;
  require(spectrum.size() == Index(waves.size()) * groups * waves[0][1] * 2 * kRowSize,
          "the spectrum has another size");
}

template <class T>
void bind_grid(py::module_& m, const char* name) {
  py::class_<Grid<T>>(m, name)
      .def(
          py::init([](In<double> sources, In<double> targets, ArrayOf<T> spectrum, Point low,
                      double step, Triple nodes, Triple periods, int width, double sharpness,
                      std::vector<std::array<Index, 2>> waves, Index turns, int threads) {
            const Positions s = positions(sources), t = positions(targets);
            const GridLayout layout{low, step, nodes, periods, width, sharpness, waves, turns};
            require(s.dim == 3 && t.dim == 3, "3D points are needed");
            check(layout, spectrum);
            const auto* rows = reinterpret_cast<const Row<T>*>(spectrum.data());
            return released([&] { return std::make_unique<Grid<T>>(s, t, layout, rows, threads); });
          }),
          "sources"_a, "targets"_a, "spectrum"_a.noconvert(), "low"_a, "step"_a, "nodes"_a,
          "periods"_a, "width"_a, "sharpness"_a, "waves"_a, "turns"_a, "threads"_a,
          py::keep_alive<1, 4>())
      .def(
          "add",
          [](const Grid<T>& grid, double k, In<Complex> strengths, Out waves, int threads) {
            const auto parts_of = [](const py::array& array, Index size) {
              require(array.ndim() == 2 && array.shape(1) == size &&
                          (array.shape(0) == 1 || array.shape(0) == 4),
                      "a row of values is needed, and perhaps three more for the axes");
              return int(array.shape(0));
            };
            const int given = parts_of(strengths, grid.sources()),
                      wanted = parts_of(waves, grid.targets());
            Complex* const out = waves.mutable_data();
            released([&] { grid.add(k, strengths.data(), given, out, wanted, threads); });
          },
          "k"_a, "strengths"_a, "waves"_a.noconvert(), "threads"_a);
}

}  // namespace

void bind_mesh(py::module_& m) {
  m.attr("ROW_SIZE") = kRowSize;
  bind_grid<float>(m, "SingleGrid");
  bind_grid<double>(m, "DoubleGrid");
  py::class_<Neighbours>(m, "Neighbours")
      .def(py::init(&make_neighbours), "sources"_a, "targets"_a, "low"_a, "sides"_a, "cells"_a,
           "reach"_a, "singular"_a, "series"_a, "threads"_a)
      .def(
          "short_emitters",
          [](const Neighbours& plan, double k, In<double> series, Complex own, Complex bend,
             In<Complex> q, bool gradient, int threads) {
            require(series.ndim() == 2 && series.shape(0) == 3 && series.shape(1) > 0,
                    "three series are needed");
            const Damping step{k * plan.layout().reach,
                               {series.data(0), series.data(1), series.data(2)},
                               series.shape(1)};
            return emitted(q, 3, plan.sources(), plan.targets(), gradient,
                           [&](const EmitterJob& job) {
                             plan.add_short_emitters(k, step, own, bend, job, threads);
                           });
          },
          "k"_a, "series"_a, "own"_a, "bend"_a, "strengths"_a, "gradient"_a, "threads"_a)
      .def(
          "short_range",
          [](const Neighbours& plan, In<Complex> q, int threads) {
            const Index count = vector_count(q, plan.sources());
            Out out = q.ndim() == 1 ? Out(plan.targets()) : Out({plan.targets(), count});
            Complex* data = out.mutable_data();
            released([&] { plan.short_range(q.data(), count, data, threads); });
            return out;
          },
          "charges"_a, "threads"_a);
}

}  // namespace fmmgas
