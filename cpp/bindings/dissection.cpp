#include "bindings/convert.hpp"
#include "dissection/leaf.hpp"
#include "dissection/merge.hpp"
#include "dissection/thinning.hpp"
#include "dissection/wall.hpp"

namespace fmmgas {
namespace {

using Array = ArrayOf<double>;

Array copied(View from) {
  Array out = matrix(from.rows, from.cols);
  const View to = view(out);
  for (Index j = 0; j < from.cols; ++j) std::copy_n(from.column(j), from.rows, to.column(j));
  return out;
}

Surface surface(const Array& powers) {
  require(powers.ndim() == 3 && powers.shape(0) > 0 && powers.shape(0) == powers.shape(1) &&
              powers.shape(2) == Surface::kTerms,
          "a surface must be (cells, cells, 96)");
  return {powers.shape(0), powers.shape(0) / kSide, powers.data()};
}

Positions in_leaf(const In<double>& x) {
  const Positions points = positions(x);
  const auto inside = [](double value) { return value > 0 && value < kSide; };
  require(points.dim == 2 && std::all_of(x.data(), x.data() + x.size(), inside),
          "points must lie inside the leaf");
  return points;
}

// Keeps alive the arrays that its tables point to.
struct OwningCell : Cell {
  OwningCell(const Tables& tables, std::vector<Array> arrays)
      : Cell(tables), arrays_(std::move(arrays)) {}
  std::vector<Array> arrays_;
};

std::unique_ptr<OwningCell> make_cell(double k, double folds, Array periodic, Array high,
                                      Array ends, Array same_end, Array other_end, Array flux_rates,
                                      Array low_scales, Array low_block) {
  const Index low = low_scales.size(), fluxes = flux_rates.size();
  const Cell::Tables tables{k,
                            folds,
                            low,
                            surface(periodic),
                            surface(high),
                            view(ends),
                            fluxes,
                            view(same_end),
                            view(other_end),
                            flux_rates.data(),
                            low_scales.data(),
                            view(low_block)};
  for (const View products : {tables.same_end, tables.other_end})
    require(products.rows == tables.ends.rows && products.cols == fluxes, "the products are amiss");
  require(k > 0 && low > k && low < k + Cell::kListed &&
              folds <= kSide * std::sqrt(low * low - k * k) && tables.ends.cols > Cell::kListed &&
              tables.ends.rows >= fluxes + low && tables.low_block.rows == 4 * low &&
              tables.low_block.cols == 4 * low,
          "the cell's tables do not fit each other");
  return std::make_unique<OwningCell>(
      tables, std::vector<Array>{periodic, high, ends, same_end, other_end, flux_rates, low_scales,
                                 low_block});
}

Array wall(const OwningCell& cell, int axis, In<double> before, In<double> after,
           std::array<double, 2> clearance, double tolerance) {
  require((axis == 0 || axis == 1) && tolerance > 0, "the axis or the tolerance is amiss");
  const Positions first = in_leaf(before), second = in_leaf(after);
  const Matrix basis = released([&] {
    std::vector<Foot> feet;
    for (Index i = 0; i < first.size; ++i)
      feet.push_back({kSide - first[i][axis], first[i][1 - axis]});
    for (Index i = 0; i < second.size; ++i) feet.push_back({second[i][axis], second[i][1 - axis]});
    return wall_basis(cell, feet, clearance.data(), tolerance);
  });
  return copied(basis);
}

// The walls were given `listed` points of this leaf, of which these are the first.
Array leaf(const OwningCell& cell, In<double> x, In<double> diagonal, std::array<Array, 4> walls,
           Index charges, Index listed) {
  const Positions points = in_leaf(x);
  std::array<Side, 4> sides;
  Index size = points.size;
  for (int s = 0; s < 4; ++s) {
    const View basis = view(walls[s]);
    require(listed >= points.size && basis.rows >= 2 * cell.probes() + listed,
            "a wall lacks the leaf's points");
    sides[s] = {basis, s % 2 ? 2 * cell.probes() : basis.rows - listed};
    size += cell.tables.low + basis.cols;
  }
  const std::vector<double> added(diagonal.data(), diagonal.data() + diagonal.size());
  Array out = matrix(size, size);
  const View whole = view(out);
  released([&] { leaf_matrix(cell, points, added, charges, sides, whole); });
  return out;
}

template <class T>
py::tuple thinned(std::array<ArrayOf<T>, 2> matrices, std::array<std::array<Index, 4>, 2> sizes,
                  int axis, double tolerance, bool responds) {
  require(axis == 0 || axis == 1, "the axis must be 0 or 1");
  std::array<Neighbour<T>, 2> pair;
  Index sources[2];
  for (int leaf = 0; leaf < 2; ++leaf) {
    const ViewOf<T> whole = view(matrices[leaf]);
    pair[leaf] = {whole, sizes[leaf], 2 * axis + 1 - leaf}, sources[leaf] = whole.rows;
    for (const Index size : sizes[leaf])
      require(size >= 0, "a size is negative"), sources[leaf] -= size;
    require(whole.rows == whole.cols && sources[leaf] >= 0, "the walls leave their matrix");
  }
  const Index shared = sizes[1][2 * axis];
  require(shared > 0 && shared == sizes[0][2 * axis + 1] && sources[0] == sources[1],
          "the leaves do not fit");
  const auto thinning = released([&] { return Thinning<T>(pair, tolerance); });
  const auto square = [&](int leaf) {
    const Index size = pair[leaf].matrix.rows - shared + thinning.rank();
    return matrix<T>(size, size);
  };
  const ArrayOf<T> first = square(0), second = square(1);
  const Index others = pair[0].matrix.rows + pair[1].matrix.rows - 2 * shared;
  const ArrayOf<T> response = matrix<T>(responds * others, shared);
  const ViewOf<T> views[3] = {view(first), view(second), view(response)};
  released([&] {
    thinning.write(0, views[0]), thinning.write(1, views[1]);
    if (responds) thinning.respond(views[2]);
  });
  return py::make_tuple(first, second, response);
}

using Runs = std::vector<std::array<Index, 3>>;

template <class T>
py::tuple merged_parts(const std::vector<Part>& parts, Index inner, Index outer, int threads,
                       bool responds) {
  const ArrayOf<T> response = matrix<T>(responds * outer, inner), kept = matrix<T>(outer, outer);
  const ViewOf<T> first = view(kept), second = view(response);
  released([&] { merge(parts, inner, first, second, threads); });
  return py::make_tuple(kept, response);
}

py::tuple merged(std::vector<std::variant<Array, ArrayOf<Complex>>> matrices,
                 std::vector<Runs> runs, Index inner, Index outer, int threads, bool responds) {
  require(matrices.size() == runs.size() && inner >= 0 && outer >= 0, "the parts are amiss");
  std::vector<Part> parts(runs.size());
  bool is_complex = false;
  for (std::size_t p = 0; p < runs.size(); ++p) {
    const auto take = [&](const auto& array) {
      const auto whole = view(array);
      parts[p].matrix = whole;
      return std::min(whole.rows, whole.cols);
    };
    const Index count = std::visit(take, matrices[p]);
    is_complex |= matrices[p].index() == 1;
    for (const auto& [from, to, size] : runs[p]) {
      require(std::min({from, to, size}) >= 0 &&
                  to + size <= (to < inner ? inner : inner + outer) && from + size <= count,
              "a run leaves its matrix");
      if (size) parts[p].runs.push_back({from, to, size});
    }
  }
  return (is_complex ? merged_parts<Complex> : merged_parts<double>)(parts, inner, outer, threads,
                                                                     responds);
}

template <class T>
void bind_boxes(py::module_& m) {
  m.def(
      "mirror",
      [](ArrayOf<T> a) {
        const ViewOf<T> square = view(a);
        require(square.rows == square.cols, "a square matrix is needed");
        released([&] { mirror(square); });
      },
      "matrix"_a.noconvert());
  m.def("thin", thinned<T>, "matrices"_a, "sizes"_a, "axis"_a, "tolerance"_a, "responds"_a);
}

}  // namespace

void bind_dissection(py::module_& m) {
  py::class_<OwningCell>(m, "Cell")
      .def(py::init(&make_cell), "k"_a, "folds"_a, "periodic"_a, "high"_a, "ends"_a, "same_end"_a,
           "other_end"_a, "flux_rates"_a, "low_scales"_a, "low_block"_a)
      .def("wall", wall, "axis"_a, "before"_a, "after"_a, "clearance"_a, "tolerance"_a)
      .def("leaf", leaf, "points"_a, "diagonal"_a, "walls"_a, "charges"_a, "listed"_a);
  bind_boxes<double>(m), bind_boxes<Complex>(m);
  m.def("merge", merged, "matrices"_a, "runs"_a, "inner"_a, "outer"_a, "threads"_a,
        "responds"_a = false);
}

}  // namespace fmmgas
