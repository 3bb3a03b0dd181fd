#include "sums/mesh.hpp"

#include "bindings/emitters.hpp"

namespace fmmgas {
namespace {

MeshPlan make_plan(In<double> sources, In<double> targets, Point low, double step,
                   std::array<Index, 3> shape, int width, double sharpness, double reach,
                   double singular, std::vector<double> series) {
  const Positions s = positions(sources), t = positions(targets);
  require(s.dim == 3 && t.dim == 3 && step > 0 && reach > 0 && !series.empty() && width % 2 == 0 &&
              4 <= width && width <= kWidestStencil &&
              std::min({shape[0], shape[1], shape[2]}) >= width,
          "3D points, a stencil that fits and a series are needed");
  return released([&] {
    return MeshPlan(s, t, {low, step, shape, width, sharpness, reach, singular, series});
  });
}

void require_shape(const MeshPlan& plan, const py::array& grid) {
  const auto& shape = plan.layout().shape;
  require(grid.ndim() == 3 && std::equal(shape.begin(), shape.end(), grid.shape()),
          "the grid has another shape");
}

}  // namespace

void bind_mesh(py::module_& m) {
  py::class_<MeshPlan>(m, "MeshPlan")
      .def(py::init(&make_plan), "sources"_a, "targets"_a, "low"_a, "step"_a, "shape"_a, "width"_a,
           "sharpness"_a, "reach"_a, "singular"_a, "series"_a)
      .def(
          "spread",
          [](const MeshPlan& plan, In<Complex> q, Out grid, int threads) {
            require_shape(plan, grid);
            const Index n = plan.sources();
            require(q.ndim() == 2 && q.shape(1) == n && (q.shape(0) == 1 || q.shape(0) == 4),
                    "a row of charges is needed, and perhaps three of dipoles");
            const Complex* dipoles = q.shape(0) > 1 ? q.data() + n : nullptr;
            Complex* nodes = grid.mutable_data();
            released([&] { plan.spread(q.data(), dipoles, nodes, threads); });
          },
          "strengths"_a, "grid"_a.noconvert(), "threads"_a)
      .def(
          "gather",
          [](const MeshPlan& plan, In<Complex> grid, bool gradient, int threads) {
            require_shape(plan, grid);
            Out out({Index(gradient ? 4 : 1), plan.targets()});
            Complex* waves = out.mutable_data();
            Complex* slopes = gradient ? waves + plan.targets() : nullptr;
            released([&] { plan.gather(grid.data(), waves, slopes, threads); });
            return out;
          },
          "grid"_a, "gradient"_a, "threads"_a)
      .def(
          "short_emitters",
          [](const MeshPlan& plan, double k, In<double> series, Complex own, Complex bend,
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
          [](const MeshPlan& plan, In<Complex> q, int threads) {
            const Index count = vector_count(q, plan.sources());
            Out out = q.ndim() == 1 ? Out(plan.targets()) : Out({plan.targets(), count});
            Complex* data = out.mutable_data();
            released([&] { plan.short_range(q.data(), count, data, threads); });
            return out;
          },
          "charges"_a, "threads"_a);
}

}  // namespace fmmgas
