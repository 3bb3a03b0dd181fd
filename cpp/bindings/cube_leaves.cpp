#include "bindings/convert.hpp"
#include "cubes/wall.hpp"

namespace fmmgas {
namespace {

OwnedCharges owned(const In<double>& x, const In<double>& weights, const In<Index>& owners,
                   Index count) {
  const Positions points = positions(x);
  const Index *const first = owners.data(), *const end = first + owners.size();
  require(points.dim == 3 && weights.size() == points.size && owners.size() == points.size &&
              count >= 0 && std::is_sorted(first, end) &&
              (first == end || (*first >= 0 && end[-1] < count)),
          "each charge needs a weight, and an owner in order");
  return {points, weights.data(), first, count};
}

ArrayOf<float> copied(ViewOf<float> from) {
  const ArrayOf<float> out = matrix<float>(from.rows, from.cols);
  const ViewOf<float> to = view(out);
  for (Index j = 0; j < from.cols; ++j) std::copy_n(from.column(j), from.rows, to.column(j));
  return out;
}

void add_leaf(const CubeLeaf& leaf, In<double> x, In<double> weights, In<Index> owners, Index count,
              std::array<ArrayOf<float>, 6> bases, Index top, ArrayOf<float> out) {
  const OwnedCharges charges = owned(x, weights, owners, count);
  const ViewOf<float> to = view(out);
  std::array<ViewOf<float>, 6> views;
  Index end = top;
  for (int wall = 0; wall < 6; ++wall) {
    views[wall] = view(bases[wall]), end += views[wall].rows;
    require(views[wall].cols == leaf.count() * leaf.count(), "a basis has other cosines");
  }
  require(count <= top && end <= to.rows && to.cols == to.rows, "the matrix is too small");
  released([&] { leaf.add(charges, views, top, to); });
}

py::tuple fit_wall(const CubeWall& wall, In<double> x, In<double> weights, In<Index> owners,
                   Index count, Index sharp, ArrayOf<float> far, float least) {
  const OwnedCharges charges = owned(x, weights, owners, count);
  const ViewOf<float> others = view(far);
  require(0 <= sharp && sharp <= count && others.rows == wall.count() * wall.count() &&
              others.cols > 0 && least > 0,
          "the far spectra, the sharp owners or the tolerance are amiss");
  const CubeWall::Fit fit = released([&] { return wall.fit(charges, sharp, others, least); });
  return py::make_tuple(copied(fit.basis), copied(fit.energies));
}

}  // namespace

void bind_cube_leaves(py::module_& m) {
  py::class_<CubeLeaf>(m, "CubeLeaf")
      .def(py::init([](double k, double uniform, double side, Index count, double width,
                       double step, double core, std::vector<double> table) {
             require(count > 0 && side > 0 && table.size() > 2 && step > 0,
                     "the cosines or the table are amiss");
             return CubeLeaf(k, uniform, side, count, {width, step, core, std::move(table)});
           }),
           "k"_a, "uniform"_a, "side"_a, "count"_a, "width"_a, "step"_a, "core"_a, "table"_a)
      .def("add", add_leaf, "points"_a, "weights"_a, "owners"_a, "count"_a, "bases"_a, "top"_a,
           "out"_a.noconvert());
  py::class_<CubeWall>(m, "CubeWall")
      .def(py::init([](double k, double side, Index count, double wavenumber) {
             require(count > 0 && side > 0, "a wall needs a side and cosines");
             return CubeWall(k, side, count, wavenumber);
           }),
           "k"_a, "side"_a, "count"_a, "wavenumber"_a)
      .def(
          "transform",
          [](const CubeWall& wall, ArrayOf<float> fluxes) {
            require(view(fluxes).rows == wall.count() * wall.count(), "a flux has other cells");
            wall.transform(view(fluxes));
          },
          "fluxes"_a.noconvert())
      .def(
          "spectra",
          [](const CubeWall& wall, In<double> x, In<double> weights, In<Index> owners,
             Index count) {
            const OwnedCharges charges = owned(x, weights, owners, count);
            const ArrayOf<float> out = matrix<float>(wall.count() * wall.count(), count);
            wall.spectra(charges, view(out));
            return out;
          },
          "points"_a, "weights"_a, "owners"_a, "count"_a)
      .def("fit", fit_wall, "points"_a, "weights"_a, "owners"_a, "count"_a, "sharp"_a, "far"_a,
           "least"_a);
}

}  // namespace fmmgas
