#include "dissection/wall.hpp"

#include <algorithm>
#include <cmath>

namespace fmmgas {
namespace {

// The inner products between the functions that the basis is chosen from, and with the probes.
// Rows: the probes of both ends, the feet, and the weighted fluxes of both ends.
class Products {
 public:
  Products(const Cell& cell, const std::vector<Foot>& feet, const double clearance[2],
           double tolerance)
      : cell_(cell), feet_(feet), first(2 * cell.probes()), fluxes(first + feet.size()) {
    for (int end = 0; end < 2; ++end)
      for (Index f = 0; f < cell.tables.fluxes; ++f) {
        const double weight = std::exp(-cell.tables.flux_rates[f] * clearance[end]);
        if (weight * weight < tolerance) break;
        weights_.push_back(weight), ++counts_[end];
      }
    mixed_ = Matrix(weights_.size(), feet.size());
    modes_ = Matrix(feet.size(), Cell::kListed);
    for (Index i = 0; i < mixed_.cols; ++i) {
      double listed[Cell::kListed];
      double* const out[2] = {mixed_.column(i), mixed_.column(i) + counts_[0]};
      std::fill_n(out[0], mixed_.rows, 0);
      cell.end_products(feet[i], 0, counts_, out, listed);
      for (Index m = 0; m < Cell::kListed; ++m) modes_(i, m) = listed[m];
      for (Index f = 0; f < mixed_.rows; ++f) mixed_(f, i) *= weights_[f];
    }
  }

  Index size() const { return fluxes + weights_.size(); }

  std::vector<double> diagonal() const {
    std::vector<double> values(size());
    for (Index i = 0; i < modes_.rows; ++i) {
      for (Index m = 0; m < modes_.cols; ++m) values[first + i] += modes_(i, m) * modes_(i, m);
      cell_.high_products(&feet_[i], 1, feet_[i], &values[first + i]);
    }
    for (Index f = 0; f < mixed_.rows; ++f)
      values[fluxes + f] = weights_[f] * weights_[f] * between(f, end_of(f), kind_of(f));
    return values;
  }

  void column(Index j, double* out) const {
    const Index probes = cell_.probes();
    if (j < fluxes) {
      const Index counts[2] = {probes, probes};
      double* const ends[2] = {out, out + probes};
      double own[Cell::kListed];
      std::fill_n(out, fluxes, 0);
      cell_.end_products(feet_[j - first], cell_.tables.fluxes, counts, ends, own);
      kernels().combine_rows(modes_.cols, own, modes_.rows, modes_.data, modes_.stride,
                             out + first);
      cell_.high_products(feet_.data(), feet_.size(), feet_[j - first], out + first);
      std::copy_n(mixed_.column(j - first), mixed_.rows, out + fluxes);
      return;
    }
    const Index f = j - fluxes;
    for (Index i = 0; i < first; ++i)
      out[i] = weights_[f] * between(f, i / probes, cell_.tables.fluxes + i % probes);
    for (Index i = 0; i < mixed_.cols; ++i) out[first + i] = mixed_(f, i);
    for (Index g = 0; g < mixed_.rows; ++g)
      out[fluxes + g] = weights_[f] * weights_[g] * between(f, end_of(g), kind_of(g));
  }

 private:
  int end_of(Index f) const { return f >= counts_[0]; }
  Index kind_of(Index f) const { return f - end_of(f) * counts_[0]; }
  double between(Index f, int end, Index kind) const {
    return (end == end_of(f) ? cell_.tables.same_end : cell_.tables.other_end)(kind, kind_of(f));
  }

  const Cell& cell_;
  const std::vector<Foot>& feet_;
  Index counts_[2] = {};
  std::vector<double> weights_;
  // The feet's products with the fluxes, and their first high modes.
  Matrix mixed_, modes_;

 public:
  const Index first, fluxes;  // The rows of the first foot, and of the first flux.
};

}  // namespace

Matrix wall_basis(const Cell& cell, const std::vector<Foot>& feet, const double clearance[2],
                  double tolerance) {
  const Products products(cell, feet, clearance, tolerance);
  const Index n = products.size();
  std::vector<double> left = products.diagonal(), factor, weights;
  Index rank = 0;
  for (;; ++rank) {
    const Index pivot = std::max_element(left.begin() + products.first, left.end()) - left.begin();
    if (pivot == n || !(left[pivot] > tolerance)) break;
    factor.resize((rank + 1) * n), weights.resize(rank);
    double* const column = factor.data() + rank * n;
    products.column(pivot, column);
    for (Index j = 0; j < rank; ++j) weights[j] = -factor[j * n + pivot];
    kernels().combine_rows(rank, weights.data(), n, factor.data(), n, column);
    const double scale = 1 / std::sqrt(left[pivot]);
    for (Index i = 0; i < n; ++i) column[i] *= scale, left[i] -= column[i] * column[i];
    left[pivot] = 0;
  }
  Matrix basis(products.fluxes, rank);
  for (Index j = 0; j < rank; ++j) std::copy_n(factor.data() + j * n, basis.rows, basis.column(j));
  return basis;
}

}  // namespace fmmgas
