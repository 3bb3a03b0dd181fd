#include "bindings/convert.hpp"
#include "guides/standing.hpp"

namespace fmmgas {
namespace {

Out standing(In<double> to, In<double> from, double k, std::vector<In<double>> edges,
             In<double> series, std::vector<double> widths, std::vector<double> bloch,
             double mirror, int threads) {
  const Positions targets = positions(to), sources = positions(from);
  const std::size_t dim = targets.dim;
  require(sources.dim == targets.dim && edges.size() == dim && widths.size() == dim - 1 &&
              bloch.size() == dim - 1 && std::size_t(series.ndim()) == dim + 2,
          "the points and the table differ in dimension");
  GuideTable table{targets.dim, k, {}, series.data(), int(series.shape(dim)), {}, {}, mirror};
  require((table.parts == 1 || table.parts == 2) && series.shape(dim + 1) == GuideTable::terms(dim),
          "the table's series are amiss");
  for (std::size_t axis = 0; axis < dim; ++axis) {
    const Index count = edges[axis].size();
    require(count > 1 && count == series.shape(axis) + 1, "the table's edges are amiss");
    table.edges[axis].assign(edges[axis].data(), edges[axis].data() + count);
    if (axis) table.widths[axis] = widths[axis - 1], table.bloch[axis] = bloch[axis - 1];
  }
  Out out({targets.size, sources.size});
  Complex* const data = out.mutable_data();
  released([&] { standing_waves(table, targets, sources, data, threads); });
  return out;
}

}  // namespace

void bind_guides(py::module_& m) {
  m.def("standing_waves", standing, "targets"_a, "sources"_a, "k"_a, "edges"_a, "series"_a,
        "widths"_a, "bloch"_a, "mirror"_a, "threads"_a);
}

}  // namespace fmmgas
